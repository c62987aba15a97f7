"""What every part of a group may know: the nominal model, and its agents' places in the graph."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from agents.specs import AgentId, Spec
from detection.arrays import Integers, Matrix, Vector

Link = tuple[AgentId, AgentId]
"""A sender and a receiver."""


class Model(Spec):
    """x⁺ = Ax + Bu for the exchanged state, over one step of `dt`, with A (n, n) and B (n, m).

    `gain` (m, n) is cK. `link_covariance` and `process_covariance` (n, n) are per step.
    """

    dt: float
    A: Matrix
    B: Matrix
    gain: Matrix
    link_covariance: Matrix
    process_covariance: Matrix


@dataclass(frozen=True)
class GroupView:
    """A group's arrays have a row for each of its N `agents`, or for each of its E in-`links`.

    The links of row i are those from `first_link[i]` to just before `first_link[i + 1]`, with the
    `weights` a_ij. `sender_degree` is the number of in-links of each link's sender. A batch of
    seeds holds several `copies` of the same agents, one after another.
    """

    model: Model
    agents: list[AgentId]
    links: list[Link]
    first_link: Integers
    weights: Vector
    sender_degree: Integers
    copies: int

    @cached_property
    def receiver(self) -> Integers:
        """The row of each link's receiver."""
        return np.repeat(np.arange(len(self.agents)), np.diff(self.first_link))

    def rows_of(self, agents: Sequence[AgentId]) -> Integers:
        """The rows of some agents: all those of the first copy, then of the second, and so on."""
        return self._in_each_copy([self._row[agent] for agent in agents], len(self._row))

    def links_of(self, links: Sequence[Link]) -> Integers:
        """The rows of some links, in the same order."""
        return self._in_each_copy([self._link_row[link] for link in links], len(self._link_row))

    def _in_each_copy(self, rows: list[int], size: int) -> Integers:
        return np.ravel(size * np.arange(self.copies)[:, None] + np.array(rows, dtype=int))

    @cached_property
    def _row(self) -> dict[AgentId, int]:
        return {agent: i for i, agent in enumerate(dict.fromkeys(self.agents))}

    @cached_property
    def _link_row(self) -> dict[Link, int]:
        return {link: e for e, link in enumerate(dict.fromkeys(self.links))}
