"""Barring on evidence, and admitting again after a spell of good conduct."""

import numpy as np

from detection.arrays import Array, Shape, some

_MOST_DOUBLINGS = 3


class Probation:
    """Who is `barred`. Each new offence doubles the spell, so on-off attacks gain little."""

    def __init__(self, hold: int, shape: Shape) -> None:
        self._hold = hold
        self._offences = np.zeros(shape, dtype=int)
        self._last_lapse = np.zeros(shape, dtype=int)
        self.last_offence: Array = np.zeros(shape, dtype=int)
        self.since: Array = np.zeros(shape, dtype=int)
        self.barred: Array = np.zeros(shape, dtype=bool)
        self.anyone = False

    def bar(self, step: int, guilty: Array) -> Array:
        """Bars the masked ones and restarts their spell. Marks those newly barred."""
        new: Array = guilty & ~self.barred
        self.last_offence = np.where(guilty, step, self.last_offence)
        if some(new):
            self._offences = self._offences + new
            self.since = np.where(new, step, self.since)
            self.barred, self.anyone = self.barred | new, True
        return new

    def review(self, step: int, behaving: Array) -> None:
        """Admits whoever has been `behaving` for a whole spell."""
        self._last_lapse = np.where(behaving | ~self.barred, self._last_lapse, step)
        if some(behaving & self.barred):
            spell = self._hold << np.clip(self._offences - 1, 0, _MOST_DOUBLINGS)
            good = step - np.maximum(self._last_lapse, self.last_offence)
            self.barred = self.barred & (good < spell)
            self.anyone = some(self.barred)
