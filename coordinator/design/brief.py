"""What the design of a defence may know: the model, the graph and the noise, but no attack."""

from dataclasses import dataclass
from functools import cached_property

from coordinator.design.loop import Loop
from coordinator.design.probe import Probe, probe_network
from coordinator.design.regulator import Regulator
from coordinator.graph import Graph
from coordinator.schema.settings import DefenceTable
from detection.arrays import Array


@dataclass(frozen=True)
class Brief:
    """`initial_spread` bounds each component of the initial states about their centre."""

    defence: DefenceTable
    loop: Loop
    graph: Graph
    link_covariance: Array
    process: float
    steps: int
    initial_spread: float
    leaders: frozenset[int]
    regulators: list[Regulator]  # one for each agent, or none

    @property
    def window(self) -> int:
        """The detectors' window in steps: half a second by default, within sensible counts."""
        if self.defence.window is None:
            return min(max(round(0.5 / self.loop.dt), 20), 500)
        return min(max(round(self.defence.window / self.loop.dt), 10), 10_000)

    @property
    def scale(self) -> float:
        """What the floors that stand in for zero noise are shares of."""
        return min(self.initial_spread, 1.0) or 1.0

    @cached_property
    def probe(self) -> Probe:
        """The healthy network's response."""
        return probe_network(self.loop, self.graph, self.link_covariance, self.process, self.steps)

    def weights(self, agent: int) -> tuple[float, ...]:
        """The weights of an agent's in-links."""
        return tuple(link[2] for link in self.graph.links[self.graph.in_links[agent]])
