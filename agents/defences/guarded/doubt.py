"""An agent's doubt of itself: from a failed self-check until it is back where it should be."""

import numpy as np

from agents.defences.guarded.probation import Probation
from agents.defences.guarded.settings import CommonSettings
from agents.view import GroupView
from detection.algebra import norms, times
from detection.arrays import Mask, Matrix, Vector
from detection.consensus import resilient_input
from detection.innovation import ModelError, SelfCheck


class SelfDoubt(Probation):
    """Agents that are `barred` doubt themselves.

    If they hear nobody, `nominal_state` (N, n) is where they would be without the attack.
    """

    def __init__(self, view: GroupView, settings: CommonSettings) -> None:
        agents, A, B = len(view.agents), view.model.A, view.model.B
        super().__init__(settings.hold, agents)
        self._view, self._settings = view, settings
        error = ModelError(A, B, settings.model_tolerance, settings.error_fade, agents)
        self.check = SelfCheck(A, B, settings.self_std, error, settings.limits)
        self.nominal_state = np.zeros((agents, len(A)))
        self._settled_by = np.zeros(agents, dtype=int)

    def agreement(self) -> Vector:
        """The distance (N) within which a state agrees with each agent's."""
        return self._settings.agreement + self._settings.error_distance * self.check.error

    def push(self, step: int, own: Matrix, last_input: Matrix, push: Matrix | None) -> None:
        """Checks one step, in which commands moved the states by `push`."""
        if self.anyone:
            self.nominal_state = times(self._view.model.A, self.nominal_state)
            if push is not None:
                self.nominal_state += push
        failed = self.check.push(step, own, last_input)
        if failed is not None and (new := self.bar(step, failed)) is not None:
            self.nominal_state[new] = self.check.expected[new]

    def reconsider(self, step: int, own: Matrix, d: Matrix, share: Vector, alone: Mask) -> None:
        """Ends the doubt of an agent that is back with its neighbours or, `alone`, where it was.

        In a network that never rests it is enough to have had the time to get back.
        """
        view, identity = self._view, np.eye(own.shape[1])
        self.nominal_state[~alone] = own[~alone]
        heard = np.where(share[:, None] > 0, d, 0.0)
        pull = resilient_input(identity, share, view.weights, heard, view.first_link)
        total = np.bincount(view.receiver, share * view.weights, len(own)) + alone
        distance = norms(self.nominal_state - own + pull / total[:, None])
        lately = self.barred & (step - self.last_offence <= self._settings.limits.stride)
        self._settled_by[lately] = step + self._settings.decay.settling(distance[lately])
        self.review(step, (distance <= self.agreement()) | (step > self._settled_by))
