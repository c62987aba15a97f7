"""The stability of a linear loop on a switching graph, from its transition over one period."""

import math
from dataclasses import dataclass

import numpy as np

from coordinator.graph import Graph
from detection.arrays import Array

_MOST_WORK = 5e7  # the cube of the states of all agents, times the phases


@dataclass(frozen=True)
class Cycle:
    """Each phase's Laplacian for the differences from the first agent, and its `dwell` in s."""

    laplacians: list[Array]
    dwell: float

    @classmethod
    def of(cls, graph: Graph, dwell: float, states: int) -> "Cycle | None":
        """None unless the graph switches, has a spanning tree over time, and is small."""
        work = (len(graph.agents) * states) ** 3 * len(graph.phases)
        if not (0 < work <= _MOST_WORK and graph.links and graph.roots):
            return None
        whole = [each.laplacian.toarray() for each in graph.in_turn()]
        return cls([L[1:, 1:] - L[:1, 1:] for L in whole], dwell)

    def radius(self, Ad: Array, push: Array, dt: float) -> float:
        """The factor by which disagreement shrinks in a mean step, with `push` = c·Bd·K."""
        steps, free = max(round(self.dwell / dt), 1), np.kron(np.eye(len(self.laplacians[0])), Ad)
        transition, logarithm = np.eye(len(free)), 0.0
        for laplacian in self.laplacians:
            power, size = _power(free - np.kron(laplacian, push), steps)
            transition, more = _normalised(power @ transition)
            logarithm += size + more
        largest = max(float(np.abs(np.linalg.eigvals(transition)).max()), 1e-300)
        return math.exp((logarithm + math.log(largest)) / (steps * len(self.laplacians)))


def _normalised(matrix: Array) -> tuple[Array, float]:
    size = max(float(np.abs(matrix).max()), 1e-300)
    return matrix / size, math.log(size)


def _power(matrix: Array, exponent: int) -> tuple[Array, float]:
    """A power, as a matrix of size 1 and the logarithm of its factor, which cannot overflow."""
    if exponent == 1:
        return _normalised(matrix)
    half, size = _power(matrix, exponent // 2)
    power, more = _normalised(half @ half @ matrix if exponent % 2 else half @ half)
    return power, 2 * size + more
