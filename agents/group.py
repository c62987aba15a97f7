"""A group: the agents that one runner steps together, as a state machine without I/O.

An agent process has a group of one, an inline run a group of all, and a batch of seeds a group of
several copies of the graph.
"""

from collections.abc import Generator, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from agents.attacks.attacker import Attacker
from agents.attacks.injector import AgentAttack, Injector, LinkAttack
from agents.channel import Channel
from agents.commands import Commands
from agents.declarations import Part
from agents.faults import ActiveFault
from agents.inbox import GroupInbox
from agents.messages import Arrivals, Outbox, shift_in
from agents.parts.control import ControlLaw
from agents.parts.monitor import Monitor
from agents.parts.physical import PhysicalAgent
from agents.parts.plant import Plant
from agents.parts.sending import SendRule
from agents.parts.sensing import Estimator, Sensor
from agents.parts.topology import Topology
from agents.telemetry import Recorder, TelemetryLayout
from agents.view import GroupView
from detection.arrays import Array

Turn = Generator[Outbox, Arrivals, None]
"""A step under way: `next` gives the messages to send, and `finish` takes those that came in."""


@dataclass
class Group:
    """Its parts see measurements and messages only: `attacker` and `channel` act between them."""

    view: GroupView
    seeds: Sequence[int]
    plant: Plant
    sensor: Sensor
    estimator: Estimator
    monitor: Monitor
    send_rule: SendRule
    topology: Topology
    law: ControlLaw
    physical: PhysicalAgent
    commands: Commands
    attacker: Attacker
    channel: Channel
    operating_range: float
    recorder: Recorder = field(init=False)

    def __post_init__(self) -> None:
        loop = (self.plant, self.sensor, self.estimator, self.send_rule, self.topology, self.law)
        parts: list[Part] = [self.monitor, self.physical, *loop]
        self.outbox = Outbox(self.view, parts)
        link_fields = any(part.reads_link_fields for part in parts)
        screen = self.operating_range if self.monitor.screened else None
        self.inbox = GroupInbox(self.view, self.outbox.layout, link_fields, screen)
        self.parts = [*parts, self.outbox, self.inbox]
        self._u = self._applied = np.zeros((len(self.view.agents), self.view.model.B.shape[1]))
        self._injected: dict[str, Injector | ActiveFault] = {}

    def step(self, k: int) -> Turn:
        """Step k of every agent, around the block diagram. Numbers are the paper's equations."""
        attacker, monitor, outbox, inbox = self.attacker, self.monitor, self.outbox, self.inbox
        x, own, u = self.plant.state, inbox.own, self._u

        measured = self.sensor.measure(k, x)
        if attacker.present:
            measured = attacker.on_sensor(k, measured, x)  # (6)
        own[...] = self.estimator.update(k, measured, u)
        last_input = attacker.on_last_input(k, u, self._applied) if attacker.present else u
        monitor.check_self(k, own, last_input, self.commands.last)
        outbox.compose(own, last_input)
        if attacker.present:
            attacker.on_outbox(k, outbox)
        self.send_rule.apply(k, outbox)

        rows, stamps = yield outbox

        self.channel.add_noise(k, rows)
        if attacker.present:
            attacker.on_links(k, rows)
        inbox.receive(k, self.channel.deliver(k, rows, stamps, self.topology.present(k)))  # (38)
        monitor.check_links(inbox)  # (36) to (65)
        u[...] = self.law.control(inbox, monitor.weigh(inbox))  # (66), (67)
        self.commands.add(k, u, own)
        self._applied = attacker.on_actuator(k, u, x) if attacker.present else u  # (5)
        self.physical.follow(k, x, own, u, self._applied)
        self.recorder.record(k)
        self.plant.advance(k, self._applied)  # (1)

    def record(self, layout: TelemetryLayout, capacity: int) -> None:
        """Says what its `recorder` is to keep, and for how many steps at most. Call it first."""
        self.recorder = Recorder(self.view, self.parts, layout, capacity)

    def inject(self, specs: Sequence[Any]) -> None:
        """Starts an attack or link fault, given its spec for each agent here.

        One with a known name only gets its new end.
        """
        first = specs[0]
        if known := self._injected.get(first.name):
            known.timing = replace(known.timing, stop=first.timing.stop)
        elif isinstance(first, AgentAttack):
            self._injected[first.name] = self.attacker.attack_agents(specs)
        elif isinstance(first, LinkAttack):
            self._injected[first.name] = self.attacker.attack_links(specs, self.outbox.layout)
        else:
            self._injected[first.name] = fault = ActiveFault(self.view, specs, self.seeds)
            self.channel.faults.append(fault)

    def coast(self, start: int, stop: int) -> None:
        """Lets the plants run without input from `start` to `stop`, while the agents are down."""
        for step in range(start, stop):
            shift_in(self.outbox.inputs, self._u)
            self._u[...], self._applied = 0.0, self._u
            self.plant.advance(step, self._u)
            self.physical.coast(step)
        self.commands.last = None

    def checkpoint(self) -> list[Array]:
        """What outlives a crash: the physical states, and the inputs that drove them last."""
        return [self.outbox.inputs, self._u, *(plant.state for plant in self._plants())]

    def restore(self, checkpoint: list[Array]) -> None:
        """Takes over the plants of crashed agents."""
        self.outbox.inputs[...], self._u[...], *states = checkpoint
        for plant, state in zip(self._plants(), states, strict=True):
            plant.state[...] = state

    def _plants(self) -> list[Plant]:
        return [self.plant, *filter(None, [self.physical.local_plant])]


def finish(turn: Turn, arrivals: Arrivals) -> None:
    """Completes a step with the messages that came in."""
    try:
        turn.send(arrivals)
    except StopIteration:
        return
