"""A group's in-links as it experiences them: each shows the newest message that has arrived."""

from collections.abc import Sequence

import numpy as np

from agents.faults import ActiveFault, Transit
from agents.inbox import Delivery
from agents.messages import NOTHING
from agents.randomness import Draws, streams
from agents.specs import Spec
from agents.view import GroupView
from detection.arrays import Integers, Mask, Matrix
from detection.compiling import bind, step_kernel

COUNTS = ("offered", "lost", "duplicated", "superseded")
"""Messages that came in; that a fault lost, or doubled; and that arrived after a newer one."""


class ChannelSettings(Spec):
    """`noise` is F with FFᵀ the link covariance. A link silent for over `stale_steps` is stale."""

    noise: Matrix
    stale_steps: int


class Channel:
    """Adds link noise, applies link `faults`, holds the newest message, and notices silence."""

    def __init__(self, view: GroupView, settings: ChannelSettings, seeds: Sequence[int]) -> None:
        self.faults: list[ActiveFault] = []
        self._stale_steps, links = settings.stale_steps, len(view.links)
        self._noise = None
        if links and settings.noise.any():
            identities = [("link", *link) for link in view.links[: links // view.copies]]
            self._noise = Draws(streams(seeds, identities), settings.noise)
        self._add_to_states = bind(_add_to_states)
        self._now, self._all = np.zeros(links, dtype=int), np.ones(links, dtype=bool)
        self._held: Matrix | None = None
        self._stamp, self._heard = np.full((2, links), NOTHING)  # its step, and when it arrived
        self._last_ideal, self._ideal_steps = NOTHING, 0
        self._in_flight: dict[int, list[tuple[Integers, Matrix]]] = {}
        self._counts = {name: np.zeros(links, dtype=int) for name in COUNTS}

    def add_noise(self, step: int, rows: Matrix) -> None:
        """Adds ω_ij to the states that have come in."""
        if self._noise:
            self._add_to_states(rows, self._noise.at(step))

    def deliver(
        self, step: int, rows: Matrix, stamps: Integers | None, present: Mask | None
    ) -> Delivery:
        """Each link's newest message. Links that are not `present` are silent and stale at once."""
        active = self.faults and [fault for fault in self.faults if fault.timing.active(step)]
        if stamps is None and present is None and not active and not self._in_flight:
            self._held, self._last_ideal = rows, step
            self._ideal_steps += 1
            return rows, self._now, self._all, self._all
        present = self._all if present is None else present
        self._stamp = np.maximum(self._stamp, self._last_ideal)
        self._heard = np.maximum(self._heard, self._last_ideal)
        self._send(
            step, rows, np.where(present, step if stamps is None else stamps, NOTHING), active
        )
        self._held = self._receive(step, np.zeros_like(rows) if self._held is None else self._held)
        age, fresh = step - self._stamp, present & (self._heard == step)
        live = present & (self._heard != NOTHING) & (step - self._heard <= self._stale_steps)
        return self._held, age, fresh, live

    def counts(self) -> dict[str, Integers]:
        """The `COUNTS` of each link."""
        counts = {name: count.copy() for name, count in self._counts.items()}
        counts["offered"] += self._ideal_steps
        return counts

    def _send(self, step: int, rows: Matrix, stamps: Integers, faults: list[ActiveFault]) -> None:
        transit = Transit(stamps == NOTHING, np.zeros_like(stamps), np.zeros_like(stamps))
        for fault in faults:
            fault.act(step, transit)
        lost, delay, echo = transit
        doubled = ~lost & (echo > 0)
        self._counts["offered"] += stamps != NOTHING
        self._counts["lost"] += lost & (stamps != NOTHING)
        self._counts["duplicated"] += doubled
        for travels, delays in ((~lost, delay), (doubled, delay + echo)):
            for steps in np.flatnonzero(np.bincount(delays[travels])).tolist():
                carried = np.where(travels & (delays == steps), stamps, NOTHING)
                self._in_flight.setdefault(step + steps, []).append((carried, rows))

    def _receive(self, step: int, held: Matrix) -> Matrix:
        # What was due while the agent itself was down is still there when it comes back.
        for due in sorted(due for due in self._in_flight if due <= step):
            for stamps, rows in self._in_flight.pop(due):
                newer = stamps > self._stamp
                self._counts["superseded"] += (stamps != NOTHING) & ~newer
                held[newer], self._stamp[newer], self._heard[newer] = (
                    rows[newer],
                    stamps[newer],
                    step,
                )
        return held


@step_kernel
def _add_to_states(rows: Matrix, noise: Matrix) -> None:
    for e in range(len(rows)):
        for k in range(noise.shape[1]):
            rows[e, k] += noise[e, k]
