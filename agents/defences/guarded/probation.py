"""Barring on evidence, and admitting again after a spell of good conduct."""

from typing import NamedTuple

import numpy as np

from detection.arrays import Integers, Mask
from detection.compiling import kernel, subroutine

_MOST_DOUBLINGS = 3


class Probation(NamedTuple):
    """Which rows are `barred`, `since` which step, and the step of each one's `last_offence`."""

    barred: Mask
    since: Integers
    last_offence: Integers
    last_lapse: Integers
    offences: Integers

    @classmethod
    def start(cls, rows: int) -> "Probation":
        """With nobody barred."""
        return cls(np.zeros(rows, dtype=bool), *np.zeros((4, rows), dtype=int))


@subroutine
def bar(probation: Probation, row: int, step: int) -> None:
    """Bars a row, or restarts its spell."""
    probation.last_offence[row] = step
    if not probation.barred[row]:
        probation.barred[row], probation.since[row] = True, step
        probation.offences[row] += 1


@kernel
def bar_all(probation: Probation, guilty: Mask, step: int) -> None:
    """Bars the marked rows."""
    for row in range(len(guilty)):
        if guilty[row]:
            bar(probation, row, step)


@kernel
def review(probation: Probation, behaving: Mask, step: int, hold: int) -> None:
    """Admits whoever has been `behaving` for a whole spell.

    The first spell is `hold` steps. Each new offence doubles it, so on-off attacks gain little.
    """
    for row in range(len(behaving)):
        if probation.barred[row] and not behaving[row]:
            probation.last_lapse[row] = step
        elif probation.barred[row]:
            spell = hold << min(probation.offences[row] - 1, _MOST_DOUBLINGS)
            good = step - max(probation.last_lapse[row], probation.last_offence[row])
            probation.barred[row] = good < spell


def prolong(probation: Probation, rows: Mask, steps: int) -> None:
    """Makes the spells of some rows end so many steps later."""
    rows = rows & probation.barred
    began = np.maximum(probation.last_lapse, probation.last_offence)
    probation.last_lapse[rows] = began[rows] + steps
