"""The agent: a state machine without I/O, which processes, inline runs and sweeps all drive."""

from dataclasses import replace

import numpy as np

from agents.announcement import HISTORY, NOTICE, Inbox, Layout, Screen, shifted
from agents.attacks import Attack, Forger, LinkAttack, Point
from agents.channel import Channel
from agents.config import AgentConfig, Spec
from agents.defences import make_defence
from agents.faults import LinkFault
from agents.plant import Body, Plant
from agents.plugins import Allowed
from agents.randomness import Draws, Seeds, batch_of
from agents.record import Physical, Record
from agents.signals import Timing
from detection.arrays import Array, joined, positions, times


class Agent:
    """At each step, call `announce` and then `act` with what the in-neighbours announced.

    The defence is handed measurements and messages only. Attacks and faults act outside it.
    """

    def __init__(self, config: AgentConfig, seeds: Seeds, allowed: Allowed) -> None:
        batch = batch_of(seeds)
        self._view = view = replace(config.view, batch=batch)
        self._config, self._seeds, self._allowed = config, seeds, allowed
        states, inputs = view.B.shape
        degree = len(view.neighbours)
        self.layout = Layout(states, inputs, config.notices)
        self.inbox_shape = (*batch, degree, self.layout.fixed + max([0, *config.neighbour_degrees]))
        self.record = Record(config)
        self.channel = Channel(self.inbox_shape[:-1], self.inbox_shape[-1], config.stale_steps)
        self._plant = Plant(config.plant, seeds, view.agent)
        self._body = config.body and Body(config.body, seeds, view.agent, self._plant.state)
        self._defence = make_defence(config.defence, view, allowed)
        self._screen = Screen(self.layout, self.inbox_shape, config.operating_range)
        self._states_at = positions(self.inbox_shape, (..., self.layout.state))
        self._beliefs_at = positions(self.inbox_shape, (..., self.layout.belief))
        self._own_at = positions((*batch, 1, states), ...).repeat(degree, axis=-2)
        self._link_noise = None
        if degree and config.link_noise.any():
            links = [("link", sender, view.agent) for sender in view.neighbours]
            # In a single run the noise is padded to whole rows: adding those is much quicker.
            self._noisy = self.layout.state if batch else None
            factor = config.link_noise.T @ np.eye(states, states if batch else self.inbox_shape[-1])
            self._link_noise = Draws(seeds, links, states, shape=lambda w: times(w, factor))
        self._no_input = np.zeros((*batch, inputs))
        self._history = np.zeros((*batch, (HISTORY - 1) * inputs))  # the inputs before the last
        self._flawless = np.ones(batch), np.ones((*batch, degree))  # a liar's belief and trust
        self._opinion: Array = np.empty(0)  # the end of the announcement, and what it is made of
        self._belief: Array = self._opinion
        self._trust: Array = self._opinion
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
        self._measured, defence = measured, self._defence
        defence.sense(step, measured, claimed, self._command)
        belief, trust = self._flawless if lying else defence.opinion()
        notice = defence.notice(lying) if self._config.notices else None
        if belief is not self._belief or trust is not self._trust or notice is not None:
            self._belief, self._trust = belief, trust
            notices = () if notice is None else (np.broadcast_to(notice, (*belief.shape, NOTICE)),)
            self._opinion = np.concatenate((belief[..., None], *notices, trust), -1)
        batch = self._view.batch
        row = joined(batch, measured, claimed, self._history, self._opinion)
        self._history = row[..., self.layout.kept_inputs]
        return row

    def act(self, step: int, rows: Array, stamps: Array | None = None) -> None:
        """Controls, records and advances, given the messages (..., d, width), which it may change.

        `stamps` (d) gives each message's step, or NOTHING; None means all are of this step.
        """
        inbox, defence, plant = self._receive(step, rows, stamps), self._defence, self._plant
        applied = commanded = defence.decide(inbox)
        if self._commands.attacks:
            command = self._commands.apply(step, self._no_input, self._measured)
            self._command = None if command is self._no_input else command
            applied = commanded = commanded + command
        if self._forger:
            applied = self._points["input"].apply(step, commanded, plant.state)
        self._commanded, self._applied = commanded, applied
        physical: Physical = (plant.state, self._measured, commanded, applied)
        if self._body:
            physical = self._move_body(step, self._body)
        age = inbox.age if inbox.ideal else np.where(self.channel.live, inbox.age, np.nan)
        judgement = (self._belief, age, *defence.judgement())
        self.record.add(step, judgement, inbox.discrepancy, *physical)
        plant.advance(step, applied)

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
            noisy = rows if self._noisy is None else rows[..., self._noisy]
            noisy += self._link_noise.at(step)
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
        flat = rows.ravel()
        heard = flat[self._states_at] - own.ravel()[self._own_at], flat[self._beliefs_at]
        return Inbox(step, own, rows, layout, *heard, channel.age, fresh, live, invalid, ideal)

    def _move_body(self, step: int, body: Body) -> Physical:
        state, output = body.state, body.output
        measured = self._points["body state"].apply(step, state, state)
        commanded = body.control(measured, self._measured)
        applied = self._points["body input"].apply(step, commanded, state)
        self._defence.sense_body(step, measured, commanded)
        body.advance(step, applied)
        return state, measured, commanded, applied, output, self._measured
