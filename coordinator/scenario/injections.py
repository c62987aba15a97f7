"""Turns attacks, commands and faults into specs, timed in steps, for the agents where they act."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

from agents import faults
from agents.attacks.injector import AgentAttack, LinkAttack
from agents.commands import Command
from agents.schedule import NEVER, Halt, Scheduled, Silence, Timing
from coordinator.errors import ScenarioError
from coordinator.scenario.population import Population
from coordinator.scenario.resources import Resources
from coordinator.scenario.signals import delay_steps, signal_spec
from coordinator.schema import schedule
from coordinator.schema.settings import Settings

_LINK_FAULTS: dict[str, type[Scheduled]] = {
    "loss": faults.Loss,
    "delay": faults.Delay,
    "duplicate": faults.Duplication,
    "reorder": faults.Reordering,
    **dict.fromkeys(("outage", "jamming", "partition"), faults.Outage),
}
_ECHO_STEPS = 2


@dataclass
class Injection:
    """One attack or fault: the `specs` for each agent, and the `agents` and `links` it hits."""

    name: str
    entry: schedule.TimedTable
    timing: Timing
    identity: list[object]
    specs: list[tuple[int, Scheduled]] = field(default_factory=list)
    agents: list[int] = field(default_factory=list)
    links: list[int] = field(default_factory=list)

    @property
    def start(self) -> int:
        """Its first step."""
        return self.timing.start

    @property
    def stop(self) -> int:
        """The step after its last."""
        return self.timing.stop

    @property
    def halts(self) -> bool:
        """Whether it takes an agent down, by a crash or a pause."""
        return isinstance(self.entry, schedule.HaltTable)

    @property
    def crashes(self) -> bool:
        """Whether it ends an agent's process."""
        return isinstance(self.entry, schedule.HaltTable) and self.entry.kind == "crash"


class Injections:
    """All timed entries of a scenario, checked against its agents and links."""

    def __init__(self, settings: Settings, population: Population, resources: Resources) -> None:
        self._population, self._resources = population, resources
        self._graph, self._dt = population.graph, settings.dt
        self._seen: Counter[tuple[Any, ...]] = Counter()
        self.commands: dict[int, list[Command]] = {}
        for number, command in enumerate(settings.command):
            found = self._begin(f"command.{number}", command, [command.agent])
            signal = self._signal(found, command.signal, len(population.loop.K))
            spec = Command(found.name, found.timing, found.identity, command.agent, signal)
            self.commands.setdefault(self._graph.index[command.agent], []).append(spec)
        self.attacks = [self._attack(f"attack.{i}", each) for i, each in enumerate(settings.attack)]
        self.halts: list[Injection] = []
        self.faults = [self._fault(f"fault.{i}", each) for i, each in enumerate(settings.fault)]
        self.warnings = [
            f"{each.name}: starts after the run has ended"
            for each in self.all
            if each.start >= population.steps
        ]

    @property
    def all(self) -> list[Injection]:
        """Attacks and then faults."""
        return self.attacks + self.faults

    def by_agent(self) -> dict[int, list[Scheduled]]:
        """Every spec, under the agent that gets it."""
        specs = defaultdict(list)
        for injection in self.all:
            for agent, spec in injection.specs:
                specs[agent].append(spec)
        return specs

    def step(self, time: float) -> int:
        """The first step at or after a time."""
        return math.ceil(min(time / self._dt - 1e-6, NEVER))

    def _timing(self, entry: schedule.TimedTable) -> Timing:
        start, stop = self.step(entry.start), NEVER if entry.stop is None else self.step(entry.stop)
        if entry.period is None:
            return Timing(start, stop)
        period = max(1, round(min(entry.period / self._dt, NEVER)))
        return Timing(start, stop, period, on=max(1, round(period * entry.duty)))

    def _begin(self, name: str, entry: schedule.TimedTable, target: list[Any]) -> Injection:
        """An injection without specs. Its identity does not depend on other entries."""
        timing = self._timing(entry)
        identity = (name.partition(".")[0], *target, timing.start)
        self._seen[identity] += 1
        return Injection(name, entry, timing, [*identity, self._seen[identity]])

    def _add(self, found: Injection, agent: int, kind: type[Scheduled], **keys: Any) -> None:
        common = found.name, found.timing, found.identity, self._graph.agents[agent]
        found.specs.append((agent, kind(*common, **keys)))

    def _add_to_receivers(self, found: Injection, kind: type[Scheduled], **keys: Any) -> None:
        """Adds a spec for the receiver of each of its links."""
        senders = defaultdict(list)
        for sender, receiver, _ in (self._graph.links[link] for link in dict.fromkeys(found.links)):
            senders[receiver].append(self._graph.agents[sender])
        for receiver, ids in senders.items():
            self._add(found, receiver, kind, senders=ids, **keys)

    def _link(self, key: str, pair: list[Any]) -> int:
        sender, receiver = (self._population.find(key, end) for end in pair)
        if (sender, receiver) not in self._graph.link_index:
            raise ScenarioError(f"{key}: the graph has no link from {pair[0]} to {pair[1]}")
        return self._graph.link_index[sender, receiver]

    def _attack(self, name: str, attack: schedule.AttackTable) -> Injection:
        graph, population = self._graph, self._population
        found = self._begin(name, attack, [attack.on, *(attack.link or attack.compromised)])
        key = f"{name}.agents" if attack.agents else f"{name}.agent"
        found.agents = [population.find(key, agent) for agent in attack.compromised]
        states, inputs = population.loop.B.shape
        if attack.on == "exosystem" and not population.regulators:
            raise ScenarioError(f"{name}.on: there is no [exosystem]")
        if attack.on not in ("link", "broadcast"):
            for agent in found.agents:
                point: str = "sensor" if attack.on == "sensor" else "actuator"
                if population.regulators and attack.on != "exosystem":
                    point, (states, inputs) = (
                        f"local {point}",
                        population.regulators[agent].Bd.shape,
                    )
                size = states if attack.on == "sensor" else inputs
                signal = self._signal(found, attack.signal, size)
                self._add(found, agent, AgentAttack, signal=signal, lie=attack.lie, point=point)
            return found
        if attack.link:
            found.links = [self._link(f"{name}.link", attack.link)]
        for agent in found.agents:
            hearers = attack.to or [graph.agents[i] for i in graph.receivers[agent]]
            found.links += [self._link(f"{name}.to", [graph.agents[agent], i]) for i in hearers]
        broadcast = attack.on == "broadcast"
        signal = self._signal(found, attack.signal, inputs if broadcast else states)
        lie = attack.lie or broadcast
        self._add_to_receivers(found, LinkAttack, signal=signal, lie=lie, broadcast=broadcast)
        return found

    def _signal(self, found: Injection, signal: Any, size: int) -> Any:
        key = f"{found.name}.signal"
        return signal_spec(key, signal, size, found.start, self._dt, self._resources)

    def _fault(self, name: str, fault: Any) -> Injection:
        found = self._begin(name, fault, [fault.kind])
        if isinstance(fault, schedule.HaltTable):
            return self._halt(found, fault)
        if isinstance(fault, schedule.PartitionTable):
            found.links = self._crossing(f"{name}.groups", fault)
        else:
            pairs = [*([fault.link] if fault.link else []), *(fault.links or [])]
            chosen = sorted({self._link(f"{name}.link", pair) for pair in pairs})
            found.links = chosen or list(range(len(self._graph.links)))
        keys = fault.model_dump(include={"probability", "burst"})
        for key, seconds in fault.model_dump(include={"delay", "jitter"}).items():
            keys[key] = (
                _ECHO_STEPS if seconds is None else delay_steps(f"{name}.{key}", seconds, self._dt)
            )
        self._add_to_receivers(found, _LINK_FAULTS[fault.kind], **keys)
        return found

    def _crossing(self, key: str, partition: schedule.PartitionTable) -> list[int]:
        """The links between groups; one way, only those from an earlier group to a later one."""
        group: dict[int, int] = {}
        for number, agents in enumerate(partition.groups):
            for agent in agents:
                if group.setdefault(self._population.find(key, agent), number) != number:
                    raise ScenarioError(f"{key}: agent {agent} is in two groups")
        rest = len(partition.groups)
        ends = ((group.get(s, rest), group.get(r, rest)) for s, r, _ in self._graph.links)
        return [e for e, (s, r) in enumerate(ends) if s < r or (s > r and not partition.one_way)]

    def _halt(self, found: Injection, fault: schedule.HaltTable) -> Injection:
        """Its out-neighbours' processes learn of it too, so that lockstep does not wait."""
        agent = self._population.find(f"{found.name}.agent", fault.agent)
        found.agents, found.timing = [agent], Timing(found.start, max(found.stop, found.start + 1))
        for other in self.halts:
            if (
                other.agents == found.agents
                and other.start < found.stop
                and found.start < other.stop
            ):
                raise ScenarioError(
                    f"{found.name}: agent {fault.agent} is already down by {other.name}"
                )
        self._add(found, agent, Halt)
        for receiver in self._graph.receivers[agent]:
            self._add(found, receiver, Silence, sender=agent)
        self.halts.append(found)
        return found
