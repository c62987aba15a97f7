"""Follows the measures of a task, and the traffic, through the blocks of a run."""

from typing import Any

import numpy as np

from agents.plugins import describe
from agents.telemetry import Block
from coordinator.errors import RunError
from coordinator.task.measure import Measure
from detection.arrays import Array, Shape


class Tracker:
    """A measure's worst `value` from the step `since` on, and the time at which it `failed_at`."""

    def __init__(self, name: str, measure: Measure, dt: float, since: int, batch: Shape) -> None:
        self.name, self.measure, self._dt, self._batch = name, measure, dt, batch
        self._since = since if measure.tail_only else 0
        self.value, self.failed_at = np.full(batch, np.nan), np.full(batch, np.nan)

    @property
    def failure(self) -> str:
        """What to call it if the limit is passed."""
        return self.measure.failure or f"{self.name.replace('_', ' ')} beyond its limit"

    def push(self, block: Block, every_step: bool) -> Array | None:
        """Takes the next block, and gives its numbers (..., T) if they were needed."""
        measure, steps = self.measure, np.arange(block.start, block.stop)
        read = [np.moveaxis(block.agent(name), (1, 0, 2), (-3, -2, -1)) for name in measure.reads]
        if block.start == 0:
            measure.start = read[0][..., :1, :, :].copy()
        if block.stop <= self._since and not every_step:
            return None
        t = np.round(steps * self._dt, 12)
        values = self._values(t, read)
        counted, least = np.where(steps >= self._since, values, np.nan), measure.worst == "min"
        worse = np.fmin if least else np.fmax
        self.value = worse(self.value, worse.reduce(counted, axis=-1))
        if measure.limit is not None:
            failed = counted <= measure.limit if least else counted > measure.limit
            self.failed_at = np.fmin(
                self.failed_at, np.fmin.reduce(np.where(failed, t, np.nan), -1)
            )
        return values

    def describe(self) -> dict[str, Any]:
        """Its entry in a run's summary."""
        known = {key: getattr(self.measure, key) for key in ("worst", "tail_only", "limit")}
        found = {"value": self.value, "failure": self.failure, "failed_at": self.failed_at}
        return {"name": self.name} | known | found

    def _values(self, t: Array, read: list[Array]) -> Array:
        try:
            with np.errstate(all="ignore"):
                values = np.asarray(self.measure.values(t, *map(np.array, read)), dtype=float)
            if values.shape != (shape := (*self._batch, len(t))):
                raise ValueError(f"values must give (..., T), here {shape}, not {values.shape}")
        except Exception as error:
            raise RunError(f"the measure {self.name} failed: {describe(error)}") from error
        return values


def speaking(block: Block) -> Array:
    """Marks (N, T, ...) the agents that sent a message."""
    return block.agent("message_sent")[:, :, 0] > 0 if "message_sent" in block.columns else block.up
