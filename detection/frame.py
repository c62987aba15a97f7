"""The frame that turns with a plant's oscillations, and estimates of discrepancies in it."""

import math
from typing import NamedTuple

import numpy as np

from detection.algebra import dot
from detection.arrays import Columns, Integers, Mask, Matrix, Stack, Vector
from detection.compiling import kernel


class Frame(NamedTuple):
    """Coordinates z = T(k)x in which x⁺ = Ax becomes z⁺ = Nz, with a triangular N.

    T(k) is the `inverse` of the `basis`, and then turns each pair of coordinates back by k times
    its angle. `angles` has θ for the first of a pair, −θ for its `partner`, and otherwise 0.
    """

    basis: Matrix
    inverse: Matrix
    angles: Vector
    partner: Integers

    def at(self, step: int) -> tuple[Matrix, Matrix]:
        """T(k) and its inverse."""
        return _turned(*self, step)


@kernel
def _turned(
    basis: Matrix, inverse: Matrix, angles: Vector, partner: Integers, step: int
) -> tuple[Matrix, Matrix]:
    into, back = np.empty_like(basis), np.empty_like(basis)
    for a, other in enumerate(partner):
        cos, sin = math.cos(step * angles[a]), math.sin(step * angles[a])
        for b in range(len(basis)):
            into[a, b] = cos * inverse[a, b] + sin * inverse[other, b]
            back[b, a] = cos * basis[b, a] + sin * basis[b, other]
    return into, back


@kernel
def with_margins(
    T: Matrix, d: Columns, P: Stack, deviations: Vector, heard: Mask
) -> tuple[Matrix, Matrix, Matrix]:
    """The least and the greatest that each component of Td can be, and the one nearest to 0.

    Each d has the covariance P, and is off by at most so many `deviations`. One that is not `heard`
    can be anything.
    """
    least, greatest = np.full(d.shape, -np.inf), np.full(d.shape, np.inf)
    for e in range(len(d)):
        for k in range(len(T) if heard[e] else 0):
            variance = 0.0
            for a in range(len(T)):
                variance += T[k, a] * dot(P[e, a], T[k])
            value, margin = dot(T[k], d[e]), deviations[e] * math.sqrt(variance)
            least[e, k], greatest[e, k] = value - margin, value + margin
    return least, greatest, np.minimum(np.maximum(least, 0.0), greatest)
