"""The agents' dynamics (1), over one step in which the input is held."""

import numpy as np

from detection.algebra import dot
from detection.arrays import Integers, Matrices, Matrix
from detection.compiling import kernel


@kernel
def linear_step(A: Matrices, B: Matrices, x: Matrix, u: Matrix) -> Matrix:
    """x_i⁺ = A_i x_i + B_i u_i: ẋ = Ax + Bu of (1), with A (N, n, n) and B (N, n, m) sampled."""
    following = np.empty_like(x)
    for i in range(len(x)):
        for k in range(x.shape[1]):
            following[i, k] = dot(A[i, k], x[i]) + dot(B[i, k], u[i])
    return following


@kernel
def free_motion(powers: Matrices, steps: Integers, x: Matrix) -> Matrix:
    """Aᵏx: each row x after its own k `steps` without input, given the `powers` of A."""
    later = np.empty_like(x)
    for i in range(len(x)):
        for k in range(x.shape[1]):
            later[i, k] = dot(powers[steps[i], k], x[i])
    return later
