"""The points where attacks act: between plant, sensor, link and controller."""

import numpy as np

from agents.announcement import HISTORY, Layout, shifted
from agents.config import LocalView, Spec
from agents.plugins import Allowed
from agents.randomness import Seeds
from agents.signals import Timing, make_source
from detection.arrays import Array, times


class Attack:
    """Adds a signal to the values that pass it, or replays what it recorded of them."""

    def __init__(self, spec: Spec, dt: float, seeds: Seeds, allowed: Allowed) -> None:
        self.timing = Timing(**spec["timing"])
        self.lie: bool = spec.get("lie", False)
        self.replays = spec["signal"]["kind"] == "replay"
        if self.replays:
            self._length: int = spec["signal"]["steps"]
            self._tape: list[Array] = []
        else:
            self.source = make_source(spec, dt, seeds, allowed)

    def apply(self, step: int, value: Array, state: Array) -> Array:
        """The value as it leaves the attacker: the same object if untouched."""
        if self.replays:
            return self._replay(step, value)
        return value + self.source(step, state) if self.timing.active(step) else value

    def _replay(self, step: int, value: Array) -> Array:
        since = step - self.timing.start
        if -self._length <= since < 0:
            self._tape.append(value.copy())
        elif self._tape and self.timing.active(step):
            return self._tape[since % len(self._tape)]
        return value


class Point:
    """A place where any number of attacks, or commands, act in a fixed order."""

    def __init__(self) -> None:
        self.attacks: list[Attack] = []

    def apply(self, step: int, value: Array, state: Array) -> Array:
        """The value after all of them."""
        for attack in self.attacks:
            value = attack.apply(step, value, state)
        return value

    def lying(self, step: int) -> bool:
        """Whether a lying attacker is here. It keeps lying between the bursts of its attack."""
        return any(a.lie and a.timing.start <= step < a.timing.stop for a in self.attacks)


class Forger:
    """Finds the input that best explains how an offset on a state moves."""

    def __init__(self, view: LocalView) -> None:
        self._drift = np.ascontiguousarray(view.A.T)
        self._explain = np.ascontiguousarray(np.linalg.pinv(view.B).T)
        self._offset = np.zeros((*view.batch, len(view.A)))

    def input_for(self, offset: Array) -> Array:
        """argmin ‖offset − A·previous − Bu‖; call it at every step."""
        jump, self._offset = offset - times(self._offset, self._drift), offset
        return times(jump, self._explain)


class LinkAttack:
    """Tampers with the messages of one link, on their way in.

    A `link` attack adds its signal to the state. A `broadcast` attack is the sender's lie to
    this receiver: the state of a phantom that really had the signal as an extra input.
    """

    def __init__(self, spec: Spec, attack: Attack, view: LocalView, layout: Layout) -> None:
        self._attack = attack
        self._link = view.neighbours.index(spec["sender"])
        self._trust = slice(layout.fixed, layout.fixed + spec["sender_degree"])
        self._view, self._layout = view, layout
        states, inputs = view.B.shape
        self._phantom = np.zeros((*view.batch, states)) if spec["on"] == "broadcast" else None
        self._forger = Forger(view)
        self._forged = np.zeros((*view.batch, HISTORY * inputs))

    def apply(self, step: int, rows: Array) -> None:
        """Changes the link's message among `rows` (..., d, width) in place."""
        attack, layout, row = self._attack, self._layout, rows[..., self._link, :]
        if attack.replays:
            row[...] = attack.apply(step, row, row)
            return
        if not attack.timing.start <= step < attack.timing.stop:
            return
        offset = self._offset(step, row[..., layout.state])
        row[..., layout.state] += offset
        if attack.lie:
            self._forged = shifted(self._forged, self._forger.input_for(offset))
            row[..., layout.inputs] += self._forged
            row[..., layout.belief] = row[..., self._trust] = 1.0

    def _offset(self, step: int, state: Array) -> Array:
        if self._phantom is None:
            return self._attack.apply(step, np.zeros_like(state), state)
        view, offset = self._view, self._phantom
        push = self._attack.apply(step, np.zeros((*view.batch, view.B.shape[1])), state)
        self._phantom = times(offset, view.A.T) + times(push, view.B.T)
        return offset
