"""Barring on evidence, and admitting again after a spell of good conduct."""

import numpy as np

from detection.arrays import Mask

_MOST_DOUBLINGS = 3


class Probation:
    """Which rows are `barred`, `since` which step, and whether `anyone` is.

    A spell is `hold` steps. Each new offence doubles it, so on-off attacks gain little.
    """

    def __init__(self, hold: int, rows: int) -> None:
        self._hold = hold
        self._offences, self._last_lapse, self.last_offence, self.since = np.zeros((4, rows), int)
        self.barred = np.zeros(rows, dtype=bool)
        self.anyone = False

    def bar(self, step: int, guilty: Mask) -> Mask | None:
        """Bars some rows and restarts their spell. Marks those newly barred; None if none is."""
        self.last_offence[guilty] = step
        if not np.count_nonzero(new := guilty & ~self.barred):
            return None
        self._offences[new] += 1
        self.since[new], self.barred[new], self.anyone = step, True, True
        return new

    def review(self, step: int, behaving: Mask) -> None:
        """Admits whoever has been `behaving` for a whole spell."""
        self._last_lapse[self.barred & ~behaving] = step
        if np.count_nonzero(hopeful := self.barred & behaving):
            spell = self._hold << np.minimum(self._offences[hopeful] - 1, _MOST_DOUBLINGS)
            good = step - np.maximum(self._last_lapse, self.last_offence)[hopeful]
            self.barred[hopeful] = good < spell
            self.anyone = bool(self.barred.any())
