"""Turns attacks, commands and faults into specs, timed in steps, for the agents where they act."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field
from typing import Any

from agents.config import NEVER, Spec
from coordinator.errors import ScenarioError
from coordinator.scenario.population import Population
from coordinator.scenario.resources import Resources
from coordinator.scenario.signals import delay_steps, signal_spec
from coordinator.schema import schedule
from coordinator.schema.settings import Settings

_POINTS = {"actuator": "input", "sensor": "state", "exosystem": "input"}
_ECHO_STEPS = 2


@dataclass
class Injection:
    """One attack or fault: the `specs` for each agent, and the `agents` and `links` it hits."""

    name: str
    entry: schedule.TimedTable
    start: int
    stop: int
    specs: list[tuple[int, Spec]] = field(default_factory=list)
    agents: list[int] = field(default_factory=list)
    links: list[int] = field(default_factory=list)


class Injections:
    """All timed entries of a scenario, checked against its agents and links."""

    def __init__(self, settings: Settings, population: Population, resources: Resources) -> None:
        self._population, self._resources = population, resources
        self._graph, self._dt = population.graph, settings.dt
        self._seen: Counter[tuple[Any, ...]] = Counter()
        self.commands: dict[int, list[Spec]] = defaultdict(list)
        for number, command in enumerate(settings.command):
            spec = self._driven(f"command.{number}", command, [command.agent])
            spec |= self._signal(spec, command.signal, len(population.loop.K))
            self.commands[self._graph.index[command.agent]].append(spec)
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

    def by_agent(self) -> dict[int, list[Spec]]:
        """Every spec, under the agent that gets it."""
        specs = defaultdict(list)
        for injection in self.all:
            for agent, spec in injection.specs:
                specs[agent].append(spec)
        return specs

    def step(self, time: float) -> int:
        """The first step at or after a time."""
        return math.ceil(min(time / self._dt - 1e-6, NEVER))

    def _timing(self, entry: schedule.TimedTable) -> dict[str, int]:
        start = self.step(entry.start)
        timing = {"start": start, "stop": NEVER if entry.stop is None else self.step(entry.stop)}
        if entry.period is not None:
            period = max(1, round(min(entry.period / self._dt, NEVER)))
            timing |= {"period": period, "on": max(1, round(period * entry.duty))}
        return timing

    def _driven(self, name: str, entry: schedule.TimedTable, target: list[Any]) -> Spec:
        """The part of a spec that all share. Its identity does not depend on other entries."""
        timing = self._timing(entry)
        identity = (name.partition(".")[0], *target, timing["start"])
        self._seen[identity] += 1
        return {"name": name, "timing": timing, "identity": [*identity, self._seen[identity]]}

    def _begin(self, entry: schedule.TimedTable, spec: Spec) -> Injection:
        return Injection(spec["name"], entry, spec["timing"]["start"], spec["timing"]["stop"])

    def _link(self, key: str, pair: list[Any]) -> int:
        sender, receiver = (self._population.find(key, end) for end in pair)
        if (sender, receiver) not in self._graph.link_index:
            raise ScenarioError(f"{key}: the graph has no link from {pair[0]} to {pair[1]}")
        return self._graph.link_index[sender, receiver]

    def _attack(self, name: str, attack: schedule.AttackTable) -> Injection:
        graph, population = self._graph, self._population
        spec = self._driven(name, attack, [attack.on, *(attack.link or attack.compromised)])
        spec |= {"on": attack.on, "lie": attack.lie or attack.on == "broadcast"}
        found = self._begin(attack, spec)
        key = f"{name}.agents" if attack.agents else f"{name}.agent"
        found.agents = [population.find(key, agent) for agent in attack.compromised]
        states, inputs = population.loop.B.shape
        if attack.on == "exosystem" and not population.regulators:
            raise ScenarioError(f"{name}.on: there is no [exosystem]")
        if attack.on in _POINTS:
            for agent in found.agents:
                point = _POINTS[attack.on]
                if population.regulators and attack.on != "exosystem":
                    point, (states, inputs) = f"body {point}", population.regulators[agent].Bd.shape
                signal = self._signal(
                    spec, attack.signal, states if attack.on == "sensor" else inputs
                )
                found.specs.append((agent, spec | signal | {"point": point}))
            return found
        if attack.link:
            found.links = [self._link(f"{name}.link", attack.link)]
        for agent in found.agents:
            hearers = attack.to or [graph.agents[i] for i in graph.receivers[agent]]
            found.links += [self._link(f"{name}.to", [graph.agents[agent], i]) for i in hearers]
        spec |= self._signal(spec, attack.signal, states if attack.link else inputs)
        for sender, receiver, _ in (graph.links[link] for link in found.links):
            about_sender = {
                "sender": graph.agents[sender],
                "sender_degree": len(graph.senders[sender]),
            }
            found.specs.append((receiver, spec | about_sender))
        return found

    def _signal(self, spec: Spec, signal: Any, size: int) -> Spec:
        key, start = f"{spec['name']}.signal", spec["timing"]["start"]
        return {
            "signal": signal_spec(key, signal, size, start, self._dt, self._resources),
            "size": size,
        }

    def _fault(self, name: str, fault: Any) -> Injection:
        spec = self._driven(name, fault, [fault.kind])
        found, graph = self._begin(fault, spec), self._graph
        if isinstance(fault, schedule.HaltTable):
            return self._halt(found, fault)
        if isinstance(fault, schedule.PartitionTable):
            found.links = self._crossing(f"{name}.groups", fault)
        else:
            pairs = [*([fault.link] if fault.link else []), *(fault.links or [])]
            chosen = sorted({self._link(f"{name}.link", pair) for pair in pairs})
            found.links = chosen or list(range(len(graph.links)))
        spec["kind"] = "outage" if fault.kind in ("jamming", "partition") else fault.kind
        spec |= fault.model_dump(include={"probability", "burst"})
        for key, seconds in fault.model_dump(include={"delay", "jitter"}).items():
            spec[key] = (
                _ECHO_STEPS if seconds is None else delay_steps(f"{name}.{key}", seconds, self._dt)
            )
        senders = defaultdict(list)
        for sender, receiver, _ in (graph.links[link] for link in found.links):
            senders[receiver].append(graph.agents[sender])
        found.specs = [(receiver, spec | {"senders": ids}) for receiver, ids in senders.items()]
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
        found.agents, found.stop = [agent], max(found.stop, found.start + 1)
        for other in self.halts:
            if (
                other.agents == found.agents
                and other.start < found.stop
                and found.start < other.stop
            ):
                raise ScenarioError(
                    f"{found.name}: agent {fault.agent} is already down by {other.name}"
                )
        span = {"name": found.name, "start": found.start, "stop": found.stop}
        found.specs = [(agent, span | {"kind": fault.kind})]
        silence = span | {"kind": "silence", "of": agent}
        found.specs += [(receiver, silence) for receiver in self._graph.receivers[agent]]
        self.halts.append(found)
        return found
