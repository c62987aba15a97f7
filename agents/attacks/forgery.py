"""What liars forge: an input that explains their motion, belief, trust, and a leader's notice."""

from collections.abc import Sequence

import numpy as np

from agents.attacks.injector import Injector
from agents.defences.guarded.notices import Signer, encode
from agents.defences.guarded.settings import GuardedSettings, NoticeSettings
from agents.messages import HISTORY, MessageLayout, Outbox, shift_in
from agents.specs import Spec
from agents.view import GroupView
from detection.algebra import times
from detection.arrays import Integers, Matrix, Vector


class InputForger:
    """Finds the input that best explains how an offset on a state moves."""

    def __init__(self, view: GroupView) -> None:
        self._A, self._inverse = view.model.A, np.ascontiguousarray(np.linalg.pinv(view.model.B))

    def explain(self, before: Matrix, offset: Matrix) -> Matrix:
        """argmin ‖offset − A·before − Bu‖ for each row."""
        return times(self._inverse, offset - times(self._A, before))


class Liars:
    """The agents that one lying attack has taken over, with all that they were told."""

    def __init__(self, view: GroupView, injector: Injector, settings: Sequence[Spec]) -> None:
        self.injector, self.rows = injector, injector.rows
        self._links = np.flatnonzero(np.isin(view.receiver, self.rows))
        holders: dict[NoticeSettings, list[int]] = {}
        for row in self.rows:
            if isinstance(own := settings[row], GuardedSettings) and own.notices:
                holders.setdefault(own.notices, []).append(row)
        self._notices = [(_NoticeForger(each), np.array(rows)) for each, rows in holders.items()]

    def forge(self, step: int, outbox: Outbox) -> None:
        """They show no doubt of themselves or of others, and claim that a leader is manoeuvring."""
        outbox.belief[self.rows] = outbox.field("trust")[self._links] = 1.0
        for forger, rows in self._notices:
            outbox.field("notice")[rows] = forger.notice(step)


class _NoticeForger:
    """A leader's notice is genuine. Anyone else can only offer the public token."""

    def __init__(self, settings: NoticeSettings) -> None:
        self._settings, self._signer = settings, Signer(settings) if settings.secret else None

    def notice(self, step: int) -> Vector:
        if self._signer:
            return self._signer.notice(step)
        return encode(self._settings.epoch(step), self._settings.anchor)


class LinkTampering:
    """One attack on some links of a group."""

    def __init__(
        self, view: GroupView, layout: MessageLayout, injector: Injector, broadcast: bool
    ) -> None:
        self._injector, self._layout, self._model = injector, layout, view.model
        self._broadcast, self._forger = broadcast, InputForger(view)
        self._degrees: Integers = view.sender_degree[injector.rows]
        (states, inputs), links = view.model.B.shape, len(injector.rows)
        self._offset, self._phantom = np.zeros((2, links, states))
        self._forged_inputs = np.zeros((links, HISTORY * inputs))

    def apply(self, step: int, rows: Matrix) -> None:
        """Changes its links' messages among `rows` (E, width), in place."""
        injector, layout = self._injector, self._layout
        if injector.source is None:
            rows[injector.rows] = injector.apply(step, rows, rows)[injector.rows]
        elif injector.timing.spans(step):
            messages, before = rows.take(injector.rows, 0), self._offset
            self._offset = self._next_offset(step, messages[:, layout.state])
            messages[:, layout.state] += self._offset
            if injector.lie:
                shift_in(self._forged_inputs, self._forger.explain(before, self._offset))
                messages[:, layout.inputs] += self._forged_inputs
                messages[:, layout.belief] = 1.0
                trust = messages[:, layout.trust]
                trust[np.arange(trust.shape[1]) < self._degrees[:, None]] = 1.0
            rows[injector.rows] = messages

    def _next_offset(self, step: int, states: Matrix) -> Matrix:
        (A, B), injector = (self._model.A, self._model.B), self._injector
        signal = np.zeros((len(states), B.shape[1] if self._broadcast else len(A)))
        if injector.source and injector.timing.active(step):
            signal += injector.source(step, states)
        if not self._broadcast:
            return signal
        offset, self._phantom = self._phantom, times(A, self._phantom) + times(B, signal)
        return offset
