"""An agent's telemetry between two flushes."""

from dataclasses import dataclass

import numpy as np

from detection.arrays import Array, Shape

LINK_COLUMNS = ("trust", "share", "divergence", "age")
"""`share` is the part of the link's weight that the control law used; `age` is NaN when stale."""


@dataclass(frozen=True)
class Chunk:
    """Consecutive steps from `start`: `agent` (T, ..., columns) and `links` (T, ..., d, 4)."""

    start: int
    agent: Array
    links: Array


class Record:
    """Room for `capacity` steps. `agent` and `link` map names to views that take one step each."""

    def __init__(self, columns: dict[str, int], batch: Shape, degree: int, capacity: int) -> None:
        # Quantities lead in memory, so that writing one for a whole batch is one plain copy.
        self._agent = np.full((capacity, sum(columns.values()), *batch), np.nan)
        self._links = np.full((capacity, len(LINK_COLUMNS), *batch, degree), np.nan)
        self._agent_rows = np.moveaxis(self._agent, 1, -1)
        self._link_rows = np.moveaxis(self._links, 1, -1)
        ends = np.cumsum(list(columns.values())).tolist()
        self.agent = {
            name: self._agent_rows[..., end - width : end]
            for (name, width), end in zip(columns.items(), ends, strict=True)
        }
        self.link = {name: self._links[:, i] for i, name in enumerate(LINK_COLUMNS)}
        self.start = 0
        self.count = 0

    def open_row(self, step: int) -> int:
        """The row for the next step."""
        if not self.count:
            self.start = step
        self.count += 1
        return self.count - 1

    def take(self) -> Chunk:
        """Empties the record. The chunk's arrays are valid until the next step."""
        count, self.count = self.count, 0
        return Chunk(self.start, self._agent_rows[:count], self._link_rows[:count])
