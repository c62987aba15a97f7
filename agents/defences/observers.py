"""Checks of motion against the model: an agent's own, and each neighbour's."""

from typing import Any

import numpy as np

from agents.announcement import HISTORY, Inbox
from agents.config import LocalView
from detection.arrays import Array, Shape, every, norm, some, times, times_each
from detection.innovation import InnovationLimits, InnovationTest

_ROUNDING = 1e-13  # of a state's size: what floating point may add to one step


class ModelError:
    """A bound on what model error and rounding have lately added to one step's prediction."""

    def __init__(self, A: Array, B: Array, settings: dict[str, Any], shape: Shape) -> None:
        self.tolerance: float = settings["model_tolerance"]
        self._drift = self.tolerance * np.abs(A - np.eye(len(A))).T
        self._input = self.tolerance * np.abs(B).T
        self._fade: float = settings["error_fade"]
        self._peak = np.zeros(shape)

    def push(self, state: Array, applied: Array) -> None:
        """Takes note of one step."""
        size = norm(times(np.abs(state), self._drift) + times(np.abs(applied), self._input))
        self._peak = np.fmax(self._fade * self._peak, size)

    def bound(self, state: Array) -> Array:
        """The bound (...) at a state."""
        return np.asarray(self._peak + _ROUNDING * np.abs(state).sum(axis=-1))


class SelfCheck:
    """Tests y − Ay⁻ − Bu⁻, which is process noise alone unless actuator or sensor is attacked."""

    def __init__(self, A: Array, B: Array, settings: dict[str, Any], batch: Shape) -> None:
        self._scale: float = 1.0 / settings["self_std"]
        self._model = np.vstack((A.T, B.T))
        self._step = -2
        self._state = self.expected = np.zeros((*batch, len(A)))
        self.error = ModelError(A, B, settings, batch)
        self.test = InnovationTest(InnovationLimits(**settings["limits"]), self._state.shape)

    def push(self, step: int, state: Array, last_input: Array) -> Array | None:
        """Marks (...) where the test fails, or returns None if nowhere."""
        if step == self._step + 1:
            self.expected = times(np.concatenate((self._state, last_input), -1), self._model)
            if self.error.tolerance:
                self.error.push(self._state, last_input)
        else:
            self.expected = state
        self._step, self._state = step, state
        return self.test.push((state - self.expected) * self._scale, self._slack)

    def _slack(self) -> Array:
        return self.error.bound(self.expected) * self._scale


class LinkObservers:
    """A Kalman filter per in-link, driven by the input that the neighbour announces.

    Each runs in its sender's time, so delay does not disturb it, and bridges lost messages with
    the inputs that later ones repeat. After a longer gap, or a jump, it starts afresh.
    `current` (..., d, n) is each neighbour's state now; `returned` marks links back from a gap.
    """

    def __init__(self, view: LocalView) -> None:
        settings, links = view.settings, (*view.batch, len(view.neighbours))
        self._settings = settings
        self._gains, self._whiteners = settings["gains"], settings["whiteners"]
        self._drift, self._input = np.ascontiguousarray(view.A.T), np.ascontiguousarray(view.B.T)
        size, self._heard = len(view.A), sum(view.B.shape)
        self._predict = np.vstack((self._drift, np.zeros((size, size)), self._input))
        self._heard_state = np.eye(len(self._predict), size, k=-size)
        self._fused = 0, self._fuse(0)
        self._powers = np.eye(size)[None]
        self._estimate = np.zeros((*links, len(view.A)))
        self._stamp: Array = np.full(links, -2 * HISTORY)
        self._count: Array = np.zeros(links, dtype=int)
        self._even: tuple[int, int] | None = None  # stamp and count, while all links share them
        self._error = ModelError(view.A, view.B, settings, links)
        self.test = InnovationTest(InnovationLimits(**settings["limits"]), self._estimate.shape)
        self.current = self.ghost = self._estimate
        self.returned: Array | None = None
        self._ignored: Array | None = None
        self._span: Array | int = 1  # the steps of model error in the latest prediction

    @property
    def error_scale(self) -> Array | float:
        """How many times its steady deviation each estimate's error still is."""
        return self._settings["youth"][self._even[1] if self._even else self._count]  # type: ignore[no-any-return]

    def push(self, inbox: Inbox, barred: Array | None, ignored: Array | None) -> Array | None:
        """Marks (..., d) the links that contradict the model, or returns None if none does.

        For a `barred` link, `ghost` goes on predicting from the announced inputs alone: where the
        neighbour should be if only its state is being falsified. An `ignored` link cannot
        fail, and starts afresh when it is heeded again.
        """
        heeded = None
        if self._ignored is not None:
            heeded = self._ignored if ignored is None else self._ignored & ~ignored
            heeded = heeded & inbox.fresh if some(heeded) else None
            ignored = self._ignored if ignored is None else self._ignored | ignored
        self._ignored = ignored
        if self._error.tolerance:
            self._error.push(self._estimate, inbox.inputs)
        if inbox.ideal and heeded is None and self._even and self._even[0] == inbox.step - 1:
            failed = self._push_in_step(inbox, barred, self._even[1])
        else:
            failed = self._push_each(inbox, barred, heeded)
        if failed is not None and self.test.jumped is not None:
            self._uneven()
            self._restart(self.test.jumped & failed & inbox.fresh, inbox)
        self.current = self._estimate
        if not inbox.ideal:
            self.current = self.forward(self._estimate, inbox)
        return failed

    def forward(self, states: Array, inbox: Inbox) -> Array:
        """States of the senders' time, run freely up to now."""
        steps = inbox.age * inbox.live
        while len(self._powers) <= steps.max():
            self._powers = np.concatenate(
                (self._powers, self._powers @ self._powers[-1] @ self._drift)
            )
        return times_each(states, self._powers[steps])

    def _push_in_step(self, inbox: Inbox, barred: Array | None, count: int) -> Array | None:
        """The usual step, in which one matrix gives every link's estimate and innovation."""
        known = np.concatenate((self._estimate, inbox.rows[..., : self._heard]), -1)
        if self._fused[0] != count:
            self._fused = count, self._fuse(count)
        both, size = times(known, self._fused[1]), len(self._drift)
        before, self._estimate = self._estimate, both[..., :size]
        self._even, self.returned = (inbox.step, min(count + 1, len(self._gains) - 1)), None
        self._span = 1
        failed = self._test(both[..., size:])
        if barred is None and failed is None:
            self.ghost = self._estimate
        else:
            source = before if barred is None else np.where(barred[..., None], self.ghost, before)
            self.ghost = times(source, self._drift) + times(inbox.inputs, self._input)
        return failed

    def _fuse(self, count: int) -> Array:
        """From (estimate, state heard, input heard) to (new estimate, whitened innovation)."""
        innovation = self._heard_state - self._predict
        estimate = self._predict + innovation @ self._gains[count]
        return np.concatenate((estimate, innovation @ self._whiteners[count]), -1)

    def _push_each(self, inbox: Inbox, barred: Array | None, heeded: Array | None) -> Array | None:
        self._uneven()
        gap = (inbox.step - inbox.age - self._stamp) * inbox.fresh
        self._stamp = self._stamp + gap
        self.returned = gap > HISTORY
        restart = self.returned
        if heeded is not None and self._ignored is not None:
            restart, ignored = restart | heeded, self._ignored & ~heeded
            self._ignored = ignored if some(ignored) else None
        gap[restart] = 0
        self._span = np.maximum(gap, 1)
        drift = self._settings["gap_drift"][gap]
        pushed = times_each(inbox.rows[..., inbox.layout.inputs], self._settings["gap_input"][gap])
        predicted = times_each(self._estimate, drift) + pushed
        if barred is None:
            self.ghost = predicted
        else:
            self.ghost = np.where(
                barred[..., None], times_each(self.ghost, drift) + pushed, predicted
            )
        innovation = np.where(gap[..., None] > 0, inbox.states - predicted, 0.0)
        self._estimate = predicted + times_each(innovation, self._gains[self._count])
        white = times_each(innovation, self._whiteners[self._count])
        self._count = np.minimum(self._count + (gap > 0), len(self._gains) - 1)
        if some(restart):
            self._restart(restart, inbox)
            self.test.clear(restart)
            self.ghost = np.where(restart[..., None], np.nan, self.ghost)
        count = int(self._count.flat[0])
        if inbox.ideal and every(self._count == count):
            self._even = (inbox.step, count)
        return self._test(white * self._settings["gap_scale"][gap][..., None])

    def _test(self, white: Array) -> Array | None:
        failed = self.test.push(white, self._slack)
        if failed is not None and self._ignored is not None:
            failed = failed & ~self._ignored
        return failed if failed is not None and some(failed) else None

    def _uneven(self) -> None:
        if self._even:
            self._stamp, self._count = (np.full(self._count.shape, each) for each in self._even)
            self._even = None

    def _restart(self, links: Array, inbox: Inbox) -> None:
        self._estimate = np.where(links[..., None], inbox.states, self._estimate)
        self._count = self._count * ~links

    def _slack(self) -> Array:
        gain = self._settings["error_gain"] + self._settings["step_gain"] * (self._span - 1)
        return np.asarray(self._error.bound(self._estimate) * gain)
