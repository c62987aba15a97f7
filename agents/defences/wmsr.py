"""W-MSR, the classical rival: ignore the F most extreme neighbours on each side of oneself."""

from collections.abc import Sequence
from typing import Annotated, Literal

import numpy as np
from annotated_types import Ge, Le

from agents.design import Design, DesignBasis, DesignError
from agents.inbox import GroupInbox
from agents.parts.control import ControlLaw
from agents.parts.monitor import Monitor
from agents.specs import Spec
from agents.view import GroupView
from detection.algebra import times
from detection.arrays import Integers, Matrix, Vector
from detection.compiling import kernel
from detection.consensus import resilient_input


class WmsrOptions(Spec):
    """The keys of `wmsr`.

    Attributes:
        F: For `wmsr` and `multihop`: how many faulty agents to allow for on each side.
        trim: For `wmsr`: with `input` it trims K·d, and with `frame` the state in the frame that
            moves with A.
        renormalise: For `wmsr`: divide the sum over the kept links by 1 + their weights, as the
            textbook does.
    """

    F: Annotated[int, Ge(0), Le(10_000)] = 1
    trim: Literal["input", "frame"] = "input"
    renormalise: bool = False


class WmsrSettings(Spec):
    """Trust is a mean over about `window` steps."""

    options: WmsrOptions
    window: int


class Wmsr(Monitor):
    """Trims each component of K·d (`input`), or of d in the frame that moves with A (`frame`).

    In the moving frame, after LeBlanc and Koutsoukos, free motion stands still, so the trimming
    sees what it would see in plain consensus. `trimmed` holds the values, with 0 for those dropped,
    and `to_input` maps their sum to the input. `trust` is the part of the recent steps in which a
    neighbour was kept.
    """

    Options = WmsrOptions
    told = "F"

    def __init__(self, view: GroupView, settings: Sequence[WmsrSettings]) -> None:
        super().__init__(view, settings)
        self._options, self._window = settings[0].options, settings[0].window
        self._to_values, self.to_input = view.model.gain, np.eye(len(view.model.gain))
        self._frame, self._frame_step = np.eye(len(view.model.A)), 0

    @classmethod
    def design(cls, basis: DesignBasis, options: WmsrOptions) -> Design:
        growth = np.abs(np.log(np.fmax(np.abs(np.linalg.eigvals(basis.model.A)), 1e-300)))
        if options.trim == "frame" and growth.max() * basis.steps > 5:
            raise DesignError('trim: "frame" needs modes that neither grow nor decay')
        return Design([WmsrSettings(options, basis.window)] * len(basis.senders))

    def control_law(self) -> ControlLaw:
        return _TrimmedSum(self)

    def check_links(self, inbox: GroupInbox) -> None:
        if self._options.trim == "frame":
            self._move_frame(inbox.step)
        values = times(self._to_values, inbox.discrepancy)
        self.trimmed, kept = trim(values, self.view.first_link, self._options.F)
        if self._options.renormalise:
            view, counted = self.view, (self.trimmed == values) & inbox.live[:, None]
            self.trimmed /= 1 + view.total(view.weights[:, None] * counted)[view.receiver]
        self.trust += (kept - self.trust) / self._window

    def weigh(self, inbox: GroupInbox) -> Vector:
        self.share = self.trust * inbox.live
        return self.share

    def _move_frame(self, step: int) -> None:
        model = self.view.model
        self._frame = self._frame @ np.linalg.matrix_power(model.A, step - self._frame_step)
        self._frame_step = step
        self._to_values, self.to_input = np.linalg.inv(self._frame), model.gain @ self._frame


class _TrimmedSum(ControlLaw):
    """Sums what was kept, each value with its link's whole weight."""

    def __init__(self, monitor: Wmsr) -> None:
        super().__init__(monitor.view)
        self._monitor, self._whole = monitor, np.ones(len(monitor.view.links))

    def control(self, inbox: GroupInbox, share: Vector) -> Matrix:
        view, gain, kept = self.view, self._monitor.to_input, self._monitor.trimmed
        resilient_input(gain, self._whole, view.weights, kept, view.first_link, self._u)
        return self._u


@kernel
def trim(values: Matrix, first_link: Integers, F: int) -> tuple[Matrix, Vector]:
    """The differences from one's own value (E, k) with 0 for those dropped, and the part kept (E).

    A value is dropped if fewer than F of its agent's others lie beyond it, on its side of 0.
    Of equal values, that of the later link counts as the larger.
    """
    trimmed, kept = values.copy(), np.ones(len(values))
    for i in range(len(first_link) - 1):
        for e in range(first_link[i], first_link[i + 1]):
            for k in range(values.shape[1]):
                side, beyond = int(values[e, k] > 0) - int(values[e, k] < 0), 0
                for other in range(first_link[i], first_link[i + 1]):
                    further = side * values[other, k] > side * values[e, k]
                    beyond += further or (
                        values[other, k] == values[e, k] and side * (other - e) > 0
                    )
                    if beyond >= F or not side:
                        break
                if side and beyond < F:
                    trimmed[e, k] = 0.0
                    kept[e] -= 1 / values.shape[1]
            kept[e] = max(kept[e], 0.0)
    return trimmed, kept
