"""The agent: a state machine without I/O, which processes, inline runs and sweeps all drive."""

from dataclasses import replace

import numpy as np

from agents.announcement import HISTORY, Inbox, Layout, Screen, shifted
from agents.attacks import Attack, Forger, LinkAttack, Point
from agents.channel import Channel
from agents.config import AgentConfig, Spec
from agents.defences import make_defence
from agents.faults import LinkFault
from agents.plant import Body, Plant
from agents.plugins import Allowed
from agents.randomness import Draws, Seeds, batch_of
from agents.record import Record
from agents.signals import Timing
from detection.arrays import Array, times, weighted_sum


class Agent:
    """At each step, call `announce` and then `act` with what the in-neighbours announced.

    The defence is handed measurements and messages only. Attacks and faults act outside it.
    """

    def __init__(self, config: AgentConfig, seeds: Seeds, allowed: Allowed, capacity: int) -> None:
        batch = batch_of(seeds)
        self._view = view = replace(config.view, batch=batch)
        self._config, self._seeds, self._allowed = config, seeds, allowed
        states, inputs = view.B.shape
        degree = len(view.neighbours)
        self.layout = Layout(states, inputs, config.notices)
        self.inbox_shape = (*batch, degree, self.layout.fixed + max([0, *config.neighbour_degrees]))
        self.record = Record(config.columns, batch, degree, capacity)
        self.channel = Channel(self.inbox_shape[:-1], self.inbox_shape[-1], config.stale_steps)
        self._plant = Plant(config.plant, seeds, view.agent)
        self._body = config.body and Body(config.body, seeds, view.agent, self._plant.state)
        self._defence = make_defence(config.defence, view, allowed)
        self._screen = Screen(self.layout, self.inbox_shape[-1], config.operating_range)
        self._link_noise = None
        if degree and config.link_noise.any():
            links = [("link", sender, view.agent) for sender in view.neighbours]
            factor = np.ascontiguousarray(config.link_noise.T)
            self._link_noise = Draws(seeds, links, states, shape=lambda w: times(w, factor))
        self._no_input = np.zeros((*batch, inputs))
        self._history = np.zeros((*batch, HISTORY * inputs))
        self._commanded = self._applied = self._no_input
        self._command: Array | None = None
        self._commands = Point()
        self._commands.attacks = [Attack(s, view.dt, seeds, allowed) for s in config.commands]
        self._points = {name: Point() for name in ("input", "state", "body input", "body state")}
        self._link_attacks: list[LinkAttack] = []
        self._timings: dict[str, Timing] = {}
        self._forger: Forger | None = None

    def inject(self, spec: Spec) -> None:
        """Installs an attack or link fault. One with a known name only gets its new end."""
        if spec["name"] in self._timings:
            self._timings[spec["name"]].stop = spec["timing"]["stop"]
            return
        if "senders" in spec:
            fault = LinkFault(spec, self._view, self._seeds)
            self.channel.faults.append(fault)
            self._timings[spec["name"]] = fault.timing
            return
        attack = Attack(spec, self._view.dt, self._seeds, self._allowed)
        self._timings[spec["name"]] = attack.timing
        if "sender" in spec:
            self._link_attacks.append(LinkAttack(spec, attack, self._view, self.layout))
        else:
            self._points[spec["point"]].attacks.append(attack)
            self._forger = self._forger or Forger(self._view)

    def announce(self, step: int) -> Array:
        """Measures, checks itself, and returns the vector (..., width) to publish."""
        measured = state = self._plant.state
        claimed, lying = self._commanded, False
        if self._forger:
            measured = self._points["state"].apply(step, state, state)
            cover = self._forger.input_for(measured - state)
            lying = any(point.lying(step) for point in self._points.values())
            if lying:
                claimed = self._applied + cover
        self._measured = measured
        self._history = shifted(self._history, claimed)
        defence, layout = self._defence, self.layout
        defence.sense(step, measured, claimed, self._command)
        row = np.empty((*self._view.batch, layout.fixed + self.inbox_shape[-2]))
        row[..., layout.state] = measured
        row[..., layout.inputs] = self._history
        row[..., layout.belief] = 1.0 if lying else defence.belief
        row[..., layout.trust] = 1.0 if lying else defence.trust
        if self._config.notices:
            row[..., layout.notice] = defence.notice(lying)
        self._announced = row
        return row

    def act(self, step: int, rows: Array, stamps: Array | None = None) -> None:
        """Controls, records and advances, given the messages (..., d, width), which it may change.

        `stamps` (d) gives each message's step, or NOTHING; None means all are of this step.
        """
        inbox = self._receive(step, rows, stamps)
        self._defence.judge(inbox)
        commanded = self._defence.control(inbox)
        if self._commands.attacks:
            command = self._commands.apply(step, self._no_input, self._measured)
            self._command = None if command is self._no_input else command
            commanded = commanded + command
        self._commanded = commanded
        self._applied = self._points["input"].apply(step, commanded, self._plant.state)
        row = self.record.open_row(step)
        self._record_defence(row, inbox)
        if self._body:
            self._act_with_body(step, row, self._body)
        else:
            self._record_plant(row)
        self._plant.advance(step, self._applied)

    def coast(self, start: int, stop: int) -> None:
        """Lets the plant run without input from `start` to `stop`, while the agent is down."""
        for step in range(start, stop):
            self._history = shifted(self._history, self._commanded)
            self._commanded = self._applied = self._no_input
            for plant in self._plants():
                plant.advance(step, None)
        self._command = None

    def checkpoint(self) -> list[Array]:
        """What outlives a crash: the physical state, and the inputs that drove it last."""
        return [self._history, self._commanded, *(plant.state for plant in self._plants())]

    def restore(self, checkpoint: list[Array]) -> None:
        """Takes over the plant of a crashed agent."""
        self._history, self._commanded, *states = checkpoint
        for plant, state in zip(self._plants(), states, strict=True):
            plant.state = state

    def _plants(self) -> list[Plant]:
        return [self._plant, self._body] if self._body else [self._plant]

    def _receive(self, step: int, rows: Array, stamps: Array | None) -> Inbox:
        layout, channel, own = self.layout, self.channel, self._measured
        if self._link_noise:
            rows[..., layout.state] += self._link_noise.at(step)
        for attack in self._link_attacks:
            attack.apply(step, rows)
        rows = channel.deliver(step, rows, stamps)
        fresh, live, ideal = channel.fresh, channel.live, channel.ideal
        invalid = self._screen.invalid(rows, own) if self._defence.screened else None
        if invalid is not None:
            invalid, fresh, live, ideal = invalid & live, fresh & ~invalid, live & ~invalid, False
        if not ideal:
            blank = np.zeros_like(rows)
            blank[..., layout.state], blank[..., layout.belief] = own[..., None, :], 1.0
            rows = np.where(live[..., None], rows, blank)
        discrepancy = rows[..., layout.state] - own[..., None, :]
        return Inbox(step, own, rows, layout, discrepancy, channel.age, fresh, live, invalid, ideal)

    def _record_defence(self, row: int, inbox: Inbox) -> None:
        agent, link, defence = self.record.agent, self.record.link, self._defence
        agent["tracking_error"][row] = weighted_sum(self._view.weights, inbox.discrepancy)
        agent["belief"][row, ..., 0] = self._announced[..., self.layout.belief]
        agent["divergence"][row] = defence.divergence
        agent["alarm"][row] = defence.alarm
        link["trust"][row] = defence.trust
        link["share"][row] = defence.share
        link["divergence"][row] = defence.link_divergence
        link["age"][row] = 0 if inbox.ideal else np.where(self.channel.live, inbox.age, np.nan)

    def _record_plant(self, row: int) -> None:
        agent, offset, state = self.record.agent, self._config.offset, self._plant.state
        attacked = self._applied is not self._commanded
        agent["injected"][row] = self._applied - self._commanded if attacked else 0.0
        if offset is None:
            agent["x"][row], agent["measured"][row] = state, self._measured
            agent["u"][row] = self._commanded
        else:
            agent["x"][row], agent["measured"][row] = state + offset, self._measured + offset
            agent["u"][row] = self._commanded + self._config.feedforward
            agent["output"][row] = state

    def _act_with_body(self, step: int, row: int, body: Body) -> None:
        measured = self._points["body state"].apply(step, body.state, body.state)
        commanded = body.control(measured, self._measured)
        applied = self._points["body input"].apply(step, commanded, body.state)
        self._defence.sense_body(step, measured, commanded)
        values = {"x": body.state, "output": body.output, "measured": measured, "u": commanded}
        values |= {"injected": applied - commanded, "exosystem": self._measured}
        for name, value in values.items():
            self.record.agent[name][row, ..., : value.shape[-1]] = value
        body.advance(step, applied)
