"""A block: consecutive steps of the whole network."""

from dataclasses import dataclass

import numpy as np

from agents.record import LINK_COLUMNS, Chunk
from coordinator.graph import Graph
from detection.arrays import Array, Shape


@dataclass(frozen=True)
class Block:
    """`agents` (N, T, columns, ...) and `links` (E, T, 4, ...), from step `start`.

    A batch axis comes last here, where it makes numpy's inner loops long. The rows of an agent
    that is down, and of its in-links, are NaN.
    """

    start: int
    columns: dict[str, int]
    agents: Array
    links: Array

    @classmethod
    def empty(
        cls, start: int, count: int, columns: dict[str, int], graph: Graph, batch: Shape = ()
    ) -> "Block":
        """A block in which nothing is recorded yet."""
        agents = np.full((len(graph.agents), count, sum(columns.values()), *batch), np.nan)
        links = np.full((len(graph.links), count, len(LINK_COLUMNS), *batch), np.nan)
        return cls(start, columns, agents, links)

    def __len__(self) -> int:
        return int(self.agents.shape[1])

    @property
    def stop(self) -> int:
        """The step after the last."""
        return self.start + len(self)

    @property
    def up(self) -> Array:
        """Whether each agent ran at each step (N, T, ...)."""
        return ~np.isnan(self.agent("alarm")[:, :, 0])

    def agent(self, name: str) -> Array:
        """One quantity (N, T, width, ...). `output` is what synchronises: x unless recorded."""
        name = "x" if name == "output" and name not in self.columns else name
        first = sum(list(self.columns.values())[: list(self.columns).index(name)])
        return self.agents[:, :, first : first + self.columns[name]]

    def link(self, name: str) -> Array:
        """One quantity of the links (E, T, ...)."""
        return self.links[:, :, LINK_COLUMNS.index(name)]

    def place(self, agent: int, links: slice, chunk: Chunk) -> None:
        """Copies in the part of an agent's chunk that falls within the block."""
        first, last = max(chunk.start, self.start), min(chunk.start + len(chunk.agent), self.stop)
        if first < last:
            source = slice(first - chunk.start, last - chunk.start)
            target = slice(first - self.start, last - self.start)
            rows, heard = chunk.agent[source], chunk.links[source]
            batch = range(1, rows.ndim - 1)
            self.agents[agent, target] = rows.transpose(0, -1, *batch)
            self.links[links, target] = heard.transpose(-2, 0, -1, *batch)

    def head(self, count: int) -> "Block":
        """Its first steps."""
        return Block(self.start, self.columns, self.agents[:, :count], self.links[:, :count])
