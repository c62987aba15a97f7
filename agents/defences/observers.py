"""Checks of motion against the model: an agent's own, and each neighbour's."""

from typing import Any

import numpy as np

from agents.announcement import HISTORY, Inbox
from agents.config import NEVER, LocalView
from detection.arrays import Array, Shape, every, mapper, norm, some, times, times_each
from detection.innovation import InnovationLimits, InnovationTest

_MOST_FUSED = 400  # numbers in all messages of a step; beyond, one matrix for them is too large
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
        self._map, self._std = mapper(batch), settings["self_std"]
        self._residual = np.vstack((np.eye(len(A)), -A.T, -B.T)) / self._std
        self._model = np.vstack((A.T, B.T))
        self._step = -2
        self._state = np.zeros((*batch, len(A)))
        self._known: tuple[Array, Array] | None = None
        self.error = ModelError(A, B, settings, batch)
        self.test = InnovationTest(InnovationLimits(**settings["limits"]), self._state.shape)

    def push(self, step: int, state: Array, last_input: Array) -> Array | None:
        """Marks (...) where the test fails, or returns None if nowhere."""
        if step == self._step + 1:
            self._known = self._state, last_input
            white = self._map((state, self._state, last_input), self._residual)
            if self.error.tolerance:
                self.error.push(self._state, last_input)
        else:
            self._known, white = None, np.zeros_like(state)
        self._step, self._state = step, state
        return self.test.push(white, self._slack)

    def expected(self) -> Array:
        """The state that the model predicted for the latest step."""
        if self._known is None:
            return self._state
        return self._map(self._known, self._model)

    def _slack(self) -> Array:
        return np.asarray(self.error.bound(self.expected()) / self._std)


class LinkObservers:
    """A Kalman filter per in-link, driven by the input that the neighbour announces.

    Each runs in its sender's time, so delay does not disturb it, and bridges lost messages with
    the inputs that later ones repeat. After a longer gap, or a jump, it starts afresh.
    `apart` (..., d, n) is each neighbour's state now, less the agent's own. `returned` marks links
    that are back from a gap.
    """

    def __init__(self, view: LocalView) -> None:
        settings, links = view.settings, (*view.batch, len(view.neighbours))
        self._settings, self._batch = settings, view.batch
        self._map = mapper(view.batch)
        self._stages: Array = settings["stages"]
        self._drift, self._input = np.ascontiguousarray(view.A.T), np.ascontiguousarray(view.B.T)
        self._fused: Array = np.empty(0)
        self._fused_until = 0  # the count at which the next stage needs another matrix
        self._powers = np.eye(len(view.A))[None]
        self._estimate = np.zeros((*links, len(view.A)))
        self._stamp: Array = np.full(links, -2 * HISTORY)
        self._count: Array = np.zeros(links, dtype=int)
        self._even_step = self._even_count = -2  # stamp and count, while all links share them
        self._error = ModelError(view.A, view.B, settings, links)
        self.test = InnovationTest(InnovationLimits(**settings["limits"]), self._estimate.shape)
        self.apart = self.ghost = self._estimate
        self.returned: Array | None = None
        self._ignored: Array | None = None
        self._span: Array | int = 1  # the steps of model error in the latest prediction

    @property
    def error_scale(self) -> Array:
        """How many times its steady deviation each estimate's error still is."""
        count = self._count if self._even_step < 0 else min(self._even_count, len(self._stages) - 1)
        return np.asarray(self._settings["youth"][self._stages[count]])

    def push(self, inbox: Inbox, barred: Array | None, ignored: Array | None) -> Array | None:
        """Marks (..., d) the links that contradict the model, or returns None if none does.

        For a `barred` link, `ghost` goes on predicting from the announced inputs alone: where the
        neighbour should be if only its state is being falsified. An `ignored` link cannot
        fail, and starts afresh when it is heeded again.
        """
        heeded = None
        if self._ignored is not None and ignored is not self._ignored:
            heeded = self._ignored if ignored is None else self._ignored & ~ignored
            heeded = heeded & inbox.fresh if some(heeded) else None
            ignored = (
                ignored if heeded is None else self._ignored | (ignored is not None and ignored)
            )
        self._ignored = ignored
        if self._error.tolerance:
            self._error.push(self._estimate, inbox.inputs)
        if inbox.ideal and heeded is None and self._even_step == inbox.step - 1:
            failed = self._push_in_step(inbox, barred)
            if failed is None or self.test.jumped is None:
                return failed
        else:
            failed = self._push_each(inbox, barred, heeded)
        if failed is not None and self.test.jumped is not None:
            self._uneven()
            self._restart(self.test.jumped & failed & inbox.fresh, inbox)
        current = self._estimate if inbox.ideal else self.forward(self._estimate, inbox)
        self.apart = current - inbox.own[..., None, :]
        return failed

    def forward(self, states: Array, inbox: Inbox) -> Array:
        """States of the senders' time, run freely up to now."""
        steps = inbox.age * inbox.live
        while len(self._powers) <= steps.max():
            self._powers = np.concatenate(
                (self._powers, self._powers @ self._powers[-1] @ self._drift)
            )
        return times_each(states, self._powers[steps])

    def _push_in_step(self, inbox: Inbox, barred: Array | None) -> Array | None:
        """The usual step, in which one matrix does the arithmetic of all links."""
        if self._even_count >= self._fused_until:
            self._fuse(inbox)
        before, batch = self._estimate, self._batch
        results = self._map((before, inbox.own, inbox.rows), self._fused)
        results = results.reshape(self._results_shape)
        if batch:
            results = np.ascontiguousarray(results.swapaxes(0, 1))
        self._estimate, self.apart = results[0], results[1]
        self._even_step, self._even_count = inbox.step, self._even_count + 1
        self.returned, self._span = None, 1
        failed = self._test(results[2])
        if barred is None and failed is None:
            self.ghost = self._estimate
        else:
            source = before if barred is None else np.where(barred[..., None], self.ghost, before)
            self.ghost = times(source, self._drift) + times(inbox.inputs, self._input)
        return failed

    def _fuse(self, inbox: Inbox) -> None:
        """The map from (estimates, own state, messages) to (estimates, apart, innovations)."""
        (degree, width), size = inbox.rows.shape[-2:], len(self._drift)
        stage = self._stages[min(self._even_count, len(self._stages) - 1)]
        later = np.flatnonzero(self._stages > stage)
        self._fused_until = int(later[0]) if len(later) else NEVER
        unit = np.eye(degree * (size + width) + size)
        estimate, own, rows = np.split(unit, [degree * size, (degree + 1) * size], axis=1)
        estimate, rows = estimate.reshape(-1, degree, size), rows.reshape(-1, degree, width)
        predicted = estimate @ self._drift + rows[..., inbox.layout.last_input] @ self._input
        innovation = rows[..., inbox.layout.state] - predicted
        estimate = predicted + innovation @ self._settings["gains"][stage]
        white = innovation @ self._settings["whiteners"][stage]
        self._fused = np.stack((estimate, estimate - own[:, None], white), 1).reshape(len(unit), -1)
        self._results_shape = (*self._batch, 3, degree, size)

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
        stage = self._stages[self._count]
        self._estimate = predicted + times_each(innovation, self._settings["gains"][stage])
        white = times_each(innovation, self._settings["whiteners"][stage])
        self._count = np.minimum(self._count + (gap > 0), len(self._stages) - 1)
        if some(restart):
            self._restart(restart, inbox)
            self.test.clear(restart)
            self.ghost = np.where(restart[..., None], np.nan, self.ghost)
        count = int(self._count.flat[0])
        if (
            inbox.ideal
            and inbox.rows.shape[-1] * inbox.rows.shape[-2] <= _MOST_FUSED
            and every(self._count == count)
        ):
            self._even_step, self._even_count, self._fused_until = inbox.step, count, 0
        return self._test(white * self._settings["gap_scale"][gap][..., None])

    def _test(self, white: Array) -> Array | None:
        failed = self.test.push(white, self._slack)
        if failed is not None and self._ignored is not None:
            failed = failed & ~self._ignored
        return failed if failed is not None and some(failed) else None

    def _uneven(self) -> None:
        if self._even_step >= 0:
            self._stamp = np.full(self._count.shape, self._even_step)
            self._count = np.full(self._count.shape, min(self._even_count, len(self._stages) - 1))
            self._even_step = -2

    def _restart(self, links: Array, inbox: Inbox) -> None:
        self._estimate = np.where(links[..., None], inbox.states, self._estimate)
        self._count = self._count * ~links

    def _slack(self) -> Array:
        gain = self._settings["error_gain"] + self._settings["step_gain"] * (self._span - 1)
        return np.asarray(self._error.bound(self._estimate) * gain)
