"""Checks of each neighbour's motion against the model."""

import numpy as np

from agents.defences.guarded.settings import CommonSettings
from agents.inbox import GroupInbox
from agents.messages import HISTORY
from agents.view import GroupView
from detection.algebra import Powers
from detection.arrays import Integers, Mask, Matrix
from detection.compiling import kernel
from detection.consensus import discrepancies
from detection.dynamics import free_motion
from detection.innovation import InnovationTest, ModelError
from detection.kalman import correct, predict


class LinkObservers:
    """A Kalman filter for each in-link, driven by the input that the neighbour announces.

    Each runs in its sender's time, so delay does not disturb it, and bridges lost messages with
    the inputs that later ones repeat. After a longer gap, or a jump, it starts afresh.

    - `discrepancy` (E, n) is each neighbour's estimated state now, less the receiver's own, and
      `samples` counts the messages behind that estimate.
    - `returned` marks the links that are back from a gap, and is None if none is.
    - `open_loop_prediction` is, for a barred link, where its announced inputs alone say that the
      neighbour should be: the truth, if only its state is being falsified. It is NaN if unknown.
    """

    def __init__(self, view: GroupView, settings: CommonSettings) -> None:
        self._view, self._kalman, (A, B) = view, settings.kalman, (view.model.A, view.model.B)
        links, size = len(view.links), len(A)
        self._powers = Powers(A)
        self._error = ModelError(A, B, settings.model_tolerance, settings.error_fade, links)
        self.test = InnovationTest(settings.limits, links, size)
        self._estimate, self._predicted, self._innovation = np.zeros((3, links, size))
        self.discrepancy, self.open_loop_prediction = np.zeros((2, links, size))
        self._tracking_error, self._slack = np.zeros((len(view.agents), size)), np.zeros(links)
        self.samples, self._gap = np.zeros((2, links), dtype=int)
        self._stamp = np.full(links, -2 * HISTORY)  # the step of each link's last message
        self._ignored, self._returned, self._afresh = np.zeros((3, links), dtype=bool)
        self.returned: Mask | None = None

    def push(self, inbox: GroupInbox, doubting: Mask, any_barred: bool) -> Mask | None:
        """Marks the links that contradict the model; None if none does.

        A neighbour that is `doubting` itself cannot fail, and is followed afresh afterwards.
        """
        view, gap, inputs = self._view, self._gap, inbox.past_inputs
        A, B, marks = view.model.A, view.model.B, (self._ignored, self._returned, self._afresh)
        afresh = _find_gaps(inbox.step, inbox.age, inbox.fresh, doubting, self._stamp, gap, *marks)
        self._error.push(self._estimate, inbox.inputs)
        self._predicted = predict(A, B, self._estimate, inputs, gap)
        if any_barred:
            self.open_loop_prediction = predict(A, B, self.open_loop_prediction, inputs, gap)
        results = self.samples, self._estimate, self._innovation, self._slack
        correct(self._kalman, self._predicted, inbox.states, gap, self._error.peak, *results)
        self.returned = self._returned if afresh else None
        if afresh:
            self._restart(self._afresh, inbox)
            self.test.clear(self._afresh)
            self._predicted[self._afresh] = self.open_loop_prediction[self._afresh] = np.nan
        if (failed := self.test.push(self._innovation, self._slack)) is not None:
            failed &= ~self._ignored
            self._restart(failed & self.test.jumped & inbox.fresh, inbox)
        now = self.brought_forward(self._estimate, inbox)
        discrepancies(
            now, inbox.own, view.weights, view.receiver, self.discrepancy, self._tracking_error
        )
        return failed

    def open_loop(self, links: Mask) -> None:
        """Starts the open-loop prediction of links that have just been barred."""
        self.open_loop_prediction[links] = self._predicted[links]

    def brought_forward(self, states: Matrix, inbox: GroupInbox) -> Matrix:
        """States of the senders' time, run freely up to now."""
        if inbox.ideal:
            return states
        steps = inbox.age * inbox.live
        self._powers.reach(steps.max())
        return free_motion(self._powers.table, steps, states)

    def _restart(self, links: Mask, inbox: GroupInbox) -> None:
        self._estimate[links], self.samples[links] = inbox.states[links], 0


@kernel
def _find_gaps(
    step: int,
    age: Integers,
    fresh: Mask,
    doubting: Mask,
    stamp: Integers,
    gap: Integers,
    ignored: Mask,
    returned: Mask,
    afresh: Mask,
) -> int:
    """Sets the `gap` in steps that each filter is to bridge, and counts those that start `afresh`.

    Those are the links that have `returned` after too long, or are `ignored` no longer.
    """
    count = 0
    for e in range(len(age)):
        elapsed = step - age[e] - stamp[e] if fresh[e] else 0
        stamp[e] += elapsed
        returned[e] = elapsed > HISTORY
        heeded = ignored[e] and fresh[e] and not doubting[e]
        ignored[e] = (ignored[e] or doubting[e]) and not heeded
        afresh[e] = returned[e] or heeded
        gap[e] = 0 if afresh[e] else elapsed
        count += afresh[e]
    return count
