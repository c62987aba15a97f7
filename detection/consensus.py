"""From what the neighbours say to the input: discrepancies, tracking errors and control laws."""

import numpy as np

from detection.arrays import Columns, Integers, Matrix, Vector
from detection.compiling import kernel


@kernel
def discrepancies(
    heard: Columns, own: Matrix, weights: Vector, receiver: Integers, d: Matrix, eta: Matrix
) -> None:
    """Sets d_ij = x_j − x_i + ω_ij of (38), and the tracking error η_i = Σ_j a_ij d_ij.

    `heard` (E, n) is x_j + ω_ij, and `own` (N, n) is x_i, as measured. η is that of (4) and (51).
    """
    eta.fill(0.0)
    for e, i in enumerate(receiver):
        for k in range(d.shape[1]):
            d[e, k] = heard[e, k] - own[i, k]
            eta[i, k] += weights[e] * d[e, k]


@kernel
def resilient_input(
    gain: Matrix, share: Vector, weights: Vector, d: Matrix, first_link: Integers
) -> Matrix:
    """u_i = cK η̃_i of (67), with η̃_i = Σ_j s_ij a_ij d_ij of (66) and `gain` = cK.

    The paper's `share` is s_ij = Ω_ij ξ_j. With every share at 1, this is u_i = cKη_i of (3).
    """
    u = np.zeros((len(first_link) - 1, len(gain)))
    for i in range(len(u)):
        for k in range(d.shape[1]):
            eta = 0.0
            for e in range(first_link[i], first_link[i + 1]):
                eta += share[e] * weights[e] * d[e, k]
            for channel in range(len(gain)):
                u[i, channel] += gain[channel, k] * eta
    return u
