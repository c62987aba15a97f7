"""What every defence is, the user's own included."""

from typing import Any, ClassVar

import numpy as np

from agents.announcement import NOTICE, Inbox
from agents.config import LocalView
from detection.arrays import Array, Shape, times, weighted_sum

_NO_NOTICE = np.zeros(NOTICE)


class Defence:
    """The base of every defence: u = cK Σ_j trust_j · belief_j · a_j · (x_j − x_i).

    A subclass overrides `judge` and there sets any of these, which are also what gets logged:

    - `trust` (..., d) in each in-neighbour, and its own `belief` (...), all within [0, 1];
    - `alarm` (..., 2) and `divergence` (..., 2), one for each of two `detectors`;
    - `link_divergence` (..., d).

    The scenario's `defence.params` reach `setup` as keywords. The leading axes `...` are absent
    unless the class sets `batched`, which lets a sweep push many seeds through it at once.
    """

    detectors: ClassVar[tuple[str, str]] = ("first", "second")
    batched: ClassVar[bool] = False
    screened: ClassVar[bool] = True  # whether impossible messages are taken out beforehand

    def __init__(self, view: LocalView) -> None:
        self.view = view
        self._per_link = links = (*view.batch, len(view.neighbours))
        self.belief: Array = np.ones(view.batch)
        self.trust: Array = np.ones(links)
        self.share: Array = np.ones(links)
        self.link_divergence: Array = np.zeros(links)
        self.divergence: Array = np.zeros((*view.batch, 2))
        self.alarm: Array = np.zeros((*view.batch, 2), dtype=bool)
        self._gain = np.ascontiguousarray(view.gain.T)

    def setup(self, *args: Any, **params: Any) -> None:
        """Takes the parameters, once, before the first step."""
        if params:
            raise TypeError(f"{type(self).__name__} takes no parameters, got {', '.join(params)}")

    def sense(self, step: int, own: Array, last_input: Array, last_command: Array | None) -> None:
        """Sees the measured state before it is announced, with the input that led to it."""

    def sense_body(self, step: int, measured: Array, commanded: Array) -> None:
        """Sees a heterogeneous agent's own plant: its measured state and its next input."""

    def judge(self, inbox: Inbox) -> None:
        """Weighs the evidence of one step."""

    def control(self, inbox: Inbox) -> Array:
        """The input (..., m). Sets `share` (..., d), the part of each link's weight it used."""
        self.share = self.trust * inbox.beliefs
        if not inbox.ideal:
            self.share = self.share * inbox.live
        return self.follow(self.share * self.view.weights, inbox.discrepancy)

    def follow(self, weights: Array, discrepancy: Array) -> Array:
        """cK Σ_j w_j d_j for weights (..., d) and discrepancies (..., d, n)."""
        if discrepancy.ndim == 2:
            return weights.dot(discrepancy).dot(self._gain)  # type: ignore[no-any-return]
        return times(weighted_sum(weights, discrepancy), self._gain)

    def decide(self, inbox: Inbox) -> Array:
        """Judges and controls. The input is a plain float array that will not change."""
        self.judge(inbox)
        return _fixed(self.control(inbox), (*self.view.batch, len(self.view.gain)))

    def opinion(self) -> tuple[Array, Array]:
        """`belief` and `trust`, as arrays that will not change."""
        return _fixed(self.belief, self.view.batch), _fixed(self.trust, self._per_link)

    def judgement(self) -> tuple[Array, ...]:
        """What is logged of a step, as arrays that will not change."""
        pair = (*self.view.batch, 2)
        links = (
            _fixed(each, self._per_link) for each in (self.trust, self.share, self.link_divergence)
        )
        return _fixed(self.divergence, pair), _fixed(self.alarm, pair), *links

    def notice(self, lying: bool) -> Array:
        """The leader's notice to pass on; a liar's is the most that it can make up."""
        return _NO_NOTICE


class BuiltIn(Defence):
    """A defence that replaces its arrays and never writes into them, so that none is copied."""

    batched = True

    def decide(self, inbox: Inbox) -> Array:
        self.judge(inbox)
        return self.control(inbox)

    def opinion(self) -> tuple[Array, Array]:
        return self.belief, self.trust

    def judgement(self) -> tuple[Array, ...]:
        return self.divergence, self.alarm, self.trust, self.share, self.link_divergence


def _fixed(value: Array, shape: Shape) -> Array:
    return np.full(shape, value, dtype=float)
