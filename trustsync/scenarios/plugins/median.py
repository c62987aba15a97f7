"""Rendezvous by the coordinate-wise median."""

import numpy as np

from detection.arrays import Matrix, Vector
from trustsync import ControlLaw, GroupInbox


class MedianLaw(ControlLaw):
    """Moves toward the median of the agent and all that it hears, at no more than a `speed`."""

    def setup(self, gain: float, speed: float) -> None:
        self.gain, self.speed = gain, speed
        self.slot = 1 + np.arange(len(self.view.links)) - self.view.first_link[self.view.receiver]

    def control(self, inbox: GroupInbox, share: Vector) -> Matrix:
        (agents, size), used = inbox.own.shape, share > 0.5
        seen = np.full((agents, self.slot.max(initial=0) + 1, size), np.nan)
        seen[:, 0] = 0.0  # the agent itself
        seen[self.view.receiver[used], self.slot[used]] = inbox.discrepancy[used]
        u = self.gain * np.nanmedian(seen, axis=1)
        too_fast = np.sqrt((u**2).sum(axis=1, keepdims=True)) / self.speed
        return np.asarray(u / np.maximum(too_fast, 1.0))
