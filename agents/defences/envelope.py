"""How fast disagreement dies out in the healthy network."""

from bisect import bisect_right
from typing import Any

import numpy as np

from agents.config import NEVER
from detection.arrays import Array


class Envelope:
    """A falling bound on the pull of any link, some steps after a disagreement of size 1."""

    def __init__(self, settings: dict[str, Any]) -> None:
        self._steps: Array = settings["envelope_steps"]
        self._bounds: Array = settings["envelope"]
        self._quiet: float = settings["quiet_pull"]
        self._from, self._until, self._bound = 0, 0, 0.0  # the stretch that was last looked up

    def at(self, step: int) -> float:
        """The bound after `step` steps."""
        if not self._from <= step < self._until:
            place = bisect_right(self._steps, step)
            self._from, self._bound = int(self._steps[place - 1]), float(self._bounds[place - 1])
            self._until = int(self._steps[place]) if place < len(self._steps) else NEVER
        return self._bound

    def settling(self, size: Array) -> Array:
        """The steps after which a disagreement of that size has sunk into the noise."""
        reached = np.searchsorted(-self._bounds, -self._quiet / np.fmax(size, 1e-300))
        return np.asarray(self._steps[np.minimum(reached, len(self._steps) - 1)])
