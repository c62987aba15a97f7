"""Works out where an attack acts, and what the agents there are told of it."""

from collections import defaultdict
from functools import cache
from typing import Any

from agents.attacks.injector import (
    AgentAttack,
    Airtime,
    Alibis,
    FalseField,
    FalseState,
    StateOffset,
)
from agents.defences.audited.views import alibis
from agents.faults import Jam
from coordinator.errors import ScenarioError
from coordinator.scenario.injection import Injection
from coordinator.scenario.population import Population
from coordinator.scenario.resources import Resources
from coordinator.scenario.signals import given_size, signal_spec
from coordinator.schema.schedule import AttackTable


def aim(
    found: Injection, attack: AttackTable, population: Population, resources: Resources
) -> None:
    """Fills in the agents, the links and the specs of an attack."""
    key = f"{found.name}.agents" if attack.agents else f"{found.name}.agent"
    named = [found.graph.find(key, agent) for agent in attack.named]
    if attack.on == "dos":
        _jam(found, attack, named)
        return
    found.agents, signal = named, f"{found.name}.signal"
    lie = attack.lie or attack.on == "broadcast"

    @cache
    def ranks() -> Alibis:
        return _alibis(found) if lie and population.is_audited else {}

    def keys(size: int | None) -> dict[str, Any]:
        size = size or given_size(signal, attack.signal, resources)
        spec = signal_spec(signal, attack.signal, size, found.start, population.loop.dt, resources)
        return {"signal": spec, "lie": lie, "sees": attack.sees, "alibis": ranks()}

    if attack.on in ("actuator", "sensor", "exosystem"):
        for agent in named:
            point, size = _point(found, attack, population, agent)
            found.add(agent, AgentAttack, point=point, distrust=bool(attack.distrust), **keys(size))
        return
    graph, (states, inputs) = found.graph, population.loop.B.shape
    if attack.link:
        found.links = [graph.find_link(f"{found.name}.link", attack.link)]
    for agent in named:
        hearers = attack.to or [graph.agents[i] for i in graph.receivers[agent]]
        found.links += [
            graph.find_link(f"{found.name}.to", [graph.agents[agent], i]) for i in hearers
        ]
    if attack.on == "state":
        found.add_to_receivers(FalseState, **keys(states))
    elif attack.field in (None, "state"):
        broadcast = attack.on == "broadcast"
        found.add_to_receivers(
            StateOffset, broadcast=broadcast, **keys(inputs if broadcast else states)
        )
    else:  # the width of a part's own field is checked once that part is loaded
        width = {"inputs": inputs, "belief": 1, "trust": 1}.get(attack.field)
        found.add_to_receivers(FalseField, field=attack.field, **keys(width))
    for agent in named if attack.on in ("state", "broadcast") else ():
        found.add(agent, Airtime, speaks=True)


def _alibis(found: Injection) -> Alibis:
    """Each liar's, for the agents that it lies to."""
    graph, hearers = found.graph, defaultdict(set)
    for liar, receiver, _ in (graph.links[e] for e in found.links):
        hearers[liar].add(receiver)
    liars = hearers or {liar: set(graph.receivers[liar]) for liar in found.agents}
    return {str(graph.agents[j]): alibis(graph.senders, j, told) for j, told in liars.items()}


def _point(
    found: Injection, attack: AttackTable, population: Population, agent: int
) -> tuple[str, int]:
    """The arrow within an agent that an attack acts on, and its number of components."""
    if attack.on == "exosystem" and not population.regulators:
        raise ScenarioError(f"{found.name}.on: there is no [exosystem]")
    local = bool(population.regulators) and attack.on != "exosystem"
    states, inputs = (population.regulators[agent] if local else population.loop).Bd.shape
    if attack.on != "sensor":
        return "local " * local + "actuator", inputs
    observer = population.plants.observer
    return "local " * local + "sensor", len(observer.C) if observer else states


def _jam(found: Injection, attack: AttackTable, named: list[int]) -> None:
    """It hits the given links and those of the named agents, or else every link."""
    graph, pairs = found.graph, [*([attack.link] if attack.link else []), *(attack.links or [])]
    hit = {graph.find_link(f"{found.name}.link", pair) for pair in pairs}
    hit |= {e for e, (s, r, _) in enumerate(graph.links) if s in named or r in named}
    found.links = sorted(hit) if pairs or named else list(range(len(graph.links)))
    found.add_to_receivers(Jam, hold=attack.input == "hold")
    if attack.sensed is not False:
        senders, jammed = graph.ends[0].tolist(), set(found.links)
        heard = {sender for e, sender in enumerate(senders) if e not in jammed}
        for agent in sorted(set(senders) - heard):
            found.add(agent, Airtime, speaks=False)
