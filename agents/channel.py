"""An agent's in-links as it experiences them: each shows the newest message that has arrived."""

import numpy as np

from agents.faults import Fate, LinkFault
from detection.arrays import Array, Shape, every

NOTHING = -1
"""The stamp of a link on which nothing came in."""

COUNTS = ("offered", "lost", "duplicated", "superseded")
"""Messages that came in; that a fault lost, or doubled; and that arrived after a newer one."""


class Channel:
    """Applies link faults to the messages coming in, holds the newest, and notices silence.

    After `deliver`: `age` is how many steps old each link's newest message is, `fresh` marks
    those that arrived in this step, and `live` those that are not stale. All are (..., d).
    """

    def __init__(self, shape: Shape, width: int, stale_steps: int) -> None:
        self.faults: list[LinkFault] = []
        self._stale_steps = stale_steps
        self._now, self._all = np.zeros(shape, dtype=int), np.ones(shape, dtype=bool)
        self.age, self.fresh, self.live, self.ideal = self._now, self._all, self._all, True
        self._held: Array = np.zeros((*shape, width))
        self._stamp: Array = np.full(shape, NOTHING)
        self._heard: Array = np.full(shape, NOTHING)
        self._last_ideal = NOTHING
        self._in_flight: dict[int, list[tuple[Array, Array]]] = {}
        self._ideal_steps = 0
        self._counts = {name: np.zeros(shape, dtype=int) for name in COUNTS}

    def deliver(self, step: int, rows: Array, stamps: Array | None) -> Array:
        """Takes what came in, with each message's step (None: all are of this step).

        Returns each link's newest message (..., d, width).
        """
        active = [f for f in self.faults if f.timing.active(step)] if self.faults else None
        if stamps is None and not active and not self._in_flight:
            self.age, self.fresh, self.live, self.ideal = self._now, self._all, self._all, True
            self._held, self._last_ideal = rows, step
            self._ideal_steps += 1
            return rows
        self._stamp = np.maximum(self._stamp, self._last_ideal)
        self._heard = np.maximum(self._heard, self._last_ideal)
        self._send(step, rows, self._now + (step if stamps is None else stamps), active or [])
        self._receive(step)
        self.age, self.fresh = step - self._stamp, self._heard == step
        self.live = (self._heard != NOTHING) & (step - self._heard <= self._stale_steps)
        self.ideal = every(self.age == 0)
        return self._held

    def counts(self) -> dict[str, Array]:
        """The `COUNTS` of each link."""
        counts = {name: count.copy() for name, count in self._counts.items()}
        counts["offered"] += self._ideal_steps
        return counts

    def _send(self, step: int, rows: Array, stamps: Array, faults: list[LinkFault]) -> None:
        fate = Fate(stamps == NOTHING, np.zeros_like(stamps), np.zeros_like(stamps))
        for fault in faults:
            fault.decide(step, fate)
        doubled = ~fate.lost & (fate.echo > 0)
        self._counts["offered"] += stamps != NOTHING
        self._counts["lost"] += fate.lost & (stamps != NOTHING)
        self._counts["duplicated"] += doubled
        for travels, delay in ((~fate.lost, fate.delay), (doubled, fate.delay + fate.echo)):
            for steps in set(delay[travels].tolist()):
                carried = np.where(travels & (delay == steps), stamps, NOTHING)
                self._in_flight.setdefault(step + steps, []).append((carried, rows))

    def _receive(self, step: int) -> None:
        # What was due while the agent itself was down is still there when it comes back.
        for due in sorted(due for due in self._in_flight if due <= step):
            for stamps, rows in self._in_flight.pop(due):
                newer = stamps > self._stamp
                self._counts["superseded"] += (stamps != NOTHING) & ~newer
                self._held = np.where(newer[..., None], rows, self._held)
                self._stamp = np.maximum(self._stamp, stamps)
                self._heard = np.where(newer, step, self._heard)
