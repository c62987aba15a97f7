"""What liars forge: an input that explains their motion, belief, trust, and a leader's notice."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from agents.attacks.injector import Injector
from agents.defences.guarded.notices import Signer, encode
from agents.defences.guarded.settings import GuardedSettings, NoticeSettings
from agents.messages import Outbox
from agents.specs import Spec
from agents.view import GroupView
from detection.algebra import times
from detection.arrays import Matrix, Vector


class InputForger:
    """Finds the input that best explains how an offset on a state moves."""

    def __init__(self, view: GroupView) -> None:
        self._model = view.model

    @cached_property
    def _inverse(self) -> Matrix:
        return np.ascontiguousarray(np.linalg.pinv(self._model.B))

    def explain(self, before: Matrix, offset: Matrix) -> Matrix:
        """argmin ‖offset − A·before − Bu‖ for each row."""
        return times(self._inverse, offset - times(self._model.A, before))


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
