"""All agents of a scenario in one process: the same state machines, with arrays for links."""

from typing import Any

import numpy as np

from agents.agent import Agent
from agents.channel import NOTHING
from agents.plugins import Allowed
from agents.process import describe
from agents.randomness import Seeds, batch_of
from coordinator.errors import RunError
from coordinator.scenario.injections import Injection
from coordinator.scenario.scenario import Scenario
from coordinator.schema.schedule import HaltTable
from coordinator.telemetry.block import Block
from detection.arrays import Array

_BLOCK_VALUES = 2_000_000  # about how many numbers one block holds


class Simulation:
    """Advances a scenario block by block, for one seed or for a batch of them."""

    def __init__(
        self, scenario: Scenario, seeds: Seeds, allowed: Allowed, *, attacks: bool = True
    ) -> None:
        self._scenario, self._seeds, self._allowed = scenario, seeds, allowed
        graph, columns = scenario.graph, scenario.population.columns
        width = (len(graph.agents) * sum(columns.values()) + 4 * len(graph.links)) * np.size(seeds)
        self.capacity = int(min(max(_BLOCK_VALUES // width, 8), 256))
        self.step = 0
        self._injections: dict[str, Injection] = {}
        self._agents = [self._start(i) for i in range(len(graph.agents))]
        self._down: dict[int, int] = {}  # agent: the step at which it went down
        self._crashed: list[tuple[int, dict[str, Array]]] = []
        injections = scenario.injections
        for injection in injections.all if attacks else injections.faults:
            self.inject(injection)

    def inject(self, injection: Injection) -> None:
        """Adds an attack or fault, or gives a known one its new end."""
        self._injections[injection.name] = injection
        if not isinstance(injection.entry, HaltTable):
            for agent, spec in injection.specs:
                self._agents[agent].inject(spec)

    def counts(self) -> list[tuple[int, dict[str, Any]]]:
        """What the channel of each agent has counted, in each of its lives."""
        lives = [*self._crashed, *enumerate(agent.channel.counts() for agent in self._agents)]
        return [(agent, {"channel": counts}) for agent, counts in lives]

    def advance(self, count: int) -> Block:
        """Takes `count` steps and returns them."""
        graph, columns = self._scenario.graph, self._scenario.population.columns
        block = Block.empty(self.step, count, columns, graph, batch_of(self._seeds))
        halts = [each for each in self._injections.values() if isinstance(each.entry, HaltTable)]
        changes = {step for halt in halts for step in (halt.start, halt.stop)}
        while self.step < block.stop:
            self._stop_and_start(halts)
            end = min(block.stop, self.step + self.capacity, *(s for s in changes if s > self.step))
            self._take_steps(end)
            for i, agent in enumerate(self._agents):
                if agent.record.count:
                    block.place(i, graph.in_links[i], agent.record.take())
        return block

    def _start(self, index: int) -> Agent:
        return Agent(self._scenario.configs[index], self._seeds, self._allowed)

    def _stop_and_start(self, halts: list[Injection]) -> None:
        for halt in (halt for halt in halts if halt.stop == self.step):
            index = halt.agents[0]
            if getattr(halt.entry, "kind", "") == "crash":
                self._crashed.append((index, self._agents[index].channel.counts()))
                checkpoint = self._agents[index].checkpoint()
                self._agents[index] = self._start(index)
                self._agents[index].restore(checkpoint)
                for injection in self._injections.values():
                    self.inject(injection)
            self._agents[index].coast(self._down.pop(index), self.step)
        self._down |= {halt.agents[0]: self.step for halt in halts if halt.start == self.step}

    def _take_steps(self, end: int) -> None:
        senders, down = self._scenario.graph.senders, self._down
        running = [(i, agent) for i, agent in enumerate(self._agents) if i not in down]
        heard = {i: [(k, j) for k, j in enumerate(senders[i]) if j not in down] for i, _ in running}
        silent = {i: np.isin(senders[i], list(down)) for i, _ in running if down}
        said: dict[int, Array] = {}
        i = 0
        try:
            with np.errstate(all="ignore"):
                for step in range(self.step, end):
                    for i, agent in running:
                        said[i] = agent.announce(step)
                    for i, agent in running:
                        rows = np.zeros(agent.inbox_shape)
                        for link, sender in heard[i]:
                            rows[..., link, : said[sender].shape[-1]] = said[sender]
                        whole = len(heard[i]) == len(senders[i])
                        agent.act(step, rows, None if whole else np.where(silent[i], NOTHING, step))
        except Exception as error:
            raise RunError(f"agent {self._scenario.agents[i]} failed: {describe(error)}") from error
        self.step = end
