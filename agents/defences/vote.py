"""The majority test, which backs the observers up against a liar with a consistent story."""

import numpy as np

from agents.config import LocalView
from agents.defences.envelope import Envelope
from detection.arrays import Array, norm, small, some, times, within

_ANCHOR_STRIDE = 10  # steps between corrections of the anchor
_MARGIN = 2.5  # how many times the majority's own radius an outlier must stand away


class Vote:
    """Finds a neighbour that pulls harder than a healthy network explains, and stands alone.

    The pull of a link is K·d with K's rows scaled to length 1. What is explained: noise, the
    decaying initial disagreement, model error, and a link's return from an outage. Three or more
    admitted neighbours decide by their median. Two decide with the `anchor`, a lagging copy of
    the agent's own state, which shows which of them left the common trajectory.
    """

    def __init__(self, view: LocalView, envelope: Envelope) -> None:
        settings = self._settings = view.settings
        self._envelope, self._weights = envelope, view.weights
        self._direction = np.ascontiguousarray(settings["pull_directions"].T)
        self.admit(np.ones((*view.batch, len(view.neighbours)), dtype=bool))
        self._powers = [np.linalg.matrix_power(view.A.T, k) for k in range(_ANCHOR_STRIDE + 1)]
        self._anchor: Array | None = None
        self._anchored_at = self._step = 0
        self._waiting_until: Array = np.zeros((*view.batch, 1), dtype=int)

    def wait(self, step: int, distance: Array) -> None:
        """Holds no vote while links that came back at these distances (..., d) settle."""
        until = step + self._envelope.settling(distance.max(axis=-1, keepdims=True))
        self._waiting_until = np.maximum(self._waiting_until, until)

    def admit(self, voters: Array) -> None:
        """Says which links (..., d) are in use: only those vote, and only those can be barred."""
        self._voters, self._count = voters, voters.sum(axis=-1, keepdims=True)
        contested = voters & (self._count >= 2)
        self._limit = np.where(contested[..., None], self._settings["pull_limit"], np.inf)
        self._least_limit = float(self._limit.min())

    def pulling(self, step: int, own: Array, apart: Array, model_error: Array | None) -> bool:
        """Whether any pull is beyond what is explained. Call it at every step."""
        if self._anchor is None or step != self._step + 1:
            self._anchor, self._anchored_at = own, step
        elif step - self._anchored_at >= _ANCHOR_STRIDE:
            share, anchor = _ANCHOR_STRIDE / self._settings["anchor_steps"], self._anchor_at(step)
            self._anchor, self._anchored_at = anchor + share * (own - anchor), step
        self._step = step
        start_up = self._settings["initial_spread"] * self._envelope.at(step)
        if small(apart, self._least_limit + start_up):  # no pull is longer than its distance
            return False
        if within(pull := times(apart, self._direction), self._least_limit + start_up):
            return False
        self._pull = np.abs(pull) - start_up
        if model_error is not None:
            self._pull -= self._settings["error_pull"] * model_error[..., None, None]
        return some(self._pull > self._limit)

    def _anchor_at(self, step: int) -> Array:
        assert self._anchor is not None
        return times(self._anchor, self._powers[step - self._anchored_at])

    def outliers(self, own: Array, apart: Array, youth: Array | float) -> Array:
        """Marks (..., d) the links to bar, once `pulling` has found something."""
        unsure = self._settings["estimate_pull"] * (np.asarray(youth)[..., None] - 1.0)
        suspects = (self._pull > self._limit + unsure).any(axis=-1)
        suspects &= self._step >= self._waiting_until
        voters, count = self._voters, self._count
        if not some(suspects):
            return np.asarray(suspects)
        from_anchor = norm(apart + (own - self._anchor_at(self._step))[..., None, :])
        by_majority = self._against_majority(apart, voters, count, from_anchor)
        alone = np.where(count == 2, self._departed(from_anchor, voters), by_majority)
        return np.asarray(suspects & alone)

    def _against_majority(self, apart: Array, voters: Array, count: Array, moved: Array) -> Array:
        distance = norm(apart - _median(apart, voters, count))
        ranked = np.sort(np.where(voters, distance, np.inf), axis=-1)
        radius = np.take_along_axis(ranked, count // 2, axis=-1)
        usual = _median(moved[..., None], voters, count)[..., 0]
        stayed = _MARGIN * moved < usual  # it is the others who are leaving
        return np.asarray((distance > _MARGIN * radius) & ~stayed)

    def _departed(self, moved: Array, voters: Array) -> Array:
        def other(values: Array) -> Array:
            values = np.where(voters, values, 0.0)
            return np.asarray(values.sum(axis=-1, keepdims=True) - values)

        weighted = self._weights * moved
        witnessed = other(self._settings["independent"]) > 0
        left = (moved > _MARGIN * other(moved)) & (weighted > _MARGIN * other(weighted))
        return np.asarray(left & witnessed)


def _median(values: Array, voters: Array, count: Array) -> Array:
    """The component-wise median (..., 1, n) of the voters' values (..., d, n)."""
    ranked = np.sort(np.where(voters[..., None], values, np.inf), axis=-2)
    low, high = (
        np.take_along_axis(ranked, np.maximum(place, 0)[..., None], axis=-2)
        for place in ((count - 1) // 2, count // 2)
    )
    return np.asarray(0.5 * (low + high))
