"""W-MSR, the classical rival: ignore the F most extreme neighbours on each side of oneself."""

import numpy as np

from agents.announcement import Inbox
from agents.config import LocalView
from agents.defences.base import BuiltIn
from detection.arrays import Array, times, weighted_sum


def kept(differences: Array, most: int) -> Array:
    """Marks which differences from one's own value (..., d, k) W-MSR keeps, per component.

    It drops up to `most` strictly positive ones, largest first, and as many strictly negative.
    """
    rank = np.argsort(np.argsort(differences, axis=-2, kind="stable"), axis=-2)
    high = (rank >= differences.shape[-2] - most) & (differences > 0)
    return np.asarray(~(high | ((rank < most) & (differences < 0))))


class Wmsr(BuiltIn):
    """Trims each component of K·d (`input`), or of d in the frame that moves with A (`frame`).

    In the moving frame, after LeBlanc and Koutsoukos, free motion stands still, so the trimming
    sees what it would see in plain consensus. The frame needs a plant whose modes neither grow
    nor decay. `trust` is the part of the recent steps in which a neighbour was kept.
    """

    def __init__(self, view: LocalView) -> None:
        super().__init__(view)
        self._most: int = view.settings["F"]
        self._memory: int = view.settings["window"]
        self._framed = view.settings["trim"] == "frame"
        self._frame, self._frame_step = np.eye(len(view.A)), 0

    def control(self, inbox: Inbox) -> Array:
        into, out = self._gain, None
        if self._framed:
            self._frame = self._frame @ np.linalg.matrix_power(
                self.view.A, inbox.step - self._frame_step
            )
            self._frame_step = inbox.step
            into, out = np.linalg.inv(self._frame).T, self._frame.T @ self._gain
        values = times(inbox.discrepancy, into)
        keep = kept(values, self._most)
        self.trust = self.trust + (keep.mean(axis=-1) - self.trust) / self._memory
        self.share = self.trust * inbox.live
        total = weighted_sum(self.view.weights, values * keep)
        return total if out is None else times(total, out)
