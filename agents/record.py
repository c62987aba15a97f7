"""An agent's telemetry between two flushes."""

import math
import operator
from dataclasses import dataclass

import numpy as np

from agents.config import AgentConfig
from detection.arrays import Array, Shape, weighted_sum

LINK_COLUMNS = ("trust", "share", "divergence", "age")
"""`share` is the part of the link's weight that the control law used; `age` is NaN when stale."""

Physical = tuple[Array, ...]
"""The true and the measured state, and the commanded and the applied input; for a heterogeneous
agent, then also its output and its exosystem copy."""


@dataclass(frozen=True)
class Chunk:
    """Consecutive steps from `start`: `agent` (T, ..., columns) and `links` (T, ..., d, 4)."""

    start: int
    agent: Array
    links: Array


class Record:
    """Appends each step's numbers to one string of bytes, and sorts them out at the flush."""

    def __init__(self, config: AgentConfig) -> None:
        self._config = config
        self._steps: list[bytes] = []
        self._start = 0
        self._shapes: list[Shape] = []
        self._judgement: tuple[Array, ...] = (np.empty(0),)
        self._judgement_bytes = b""

    @property
    def count(self) -> int:
        """How many steps it holds."""
        return len(self._steps)

    def add(self, step: int, judgement: tuple[Array, ...], *physical: Array) -> None:
        """Takes one step.

        `judgement` is the belief, the links' ages, and what `Defence.judgement` gives; these
        seldom change, and never in place. `physical` is the discrepancies and then `Physical`,
        all contiguous floats.
        """
        if not self._steps:
            self._start, self._shapes = step, [each.shape for each in (*judgement, *physical)]
        if not all(map(operator.is_, judgement, self._judgement)):
            self._judgement = judgement
            self._judgement_bytes = b"".join(
                [np.asarray(each, float).tobytes() for each in judgement]
            )
        self._steps.append(b"".join((self._judgement_bytes, *physical)))  # type: ignore[arg-type]

    def take(self) -> Chunk:
        """Empties the record, which must hold a step."""
        count, table = self.count, np.frombuffer(b"".join(self._steps)).reshape(self.count, -1)
        self._steps, series, first = [], [], 0
        for shape in self._shapes:
            size = math.prod(shape)
            series.append(table[:, first : first + size].reshape(count, *shape))
            first += size
        belief, age, divergence, alarm, trust, share, evidence, discrepancy, *physical = series
        with np.errstate(all="ignore"):
            values = self._physical(*physical)
            values["tracking_error"] = weighted_sum(self._config.view.weights, discrepancy)
        values |= {"belief": belief[..., None], "divergence": divergence, "alarm": alarm}
        links = np.array((trust, share, evidence, age))
        return Chunk(
            self._start, self._by_column(values), links.transpose(*range(1, links.ndim), 0)
        )

    def _by_column(self, values: dict[str, Array]) -> Array:
        """Quantities lead in memory, as they do in the coordinator's blocks."""
        columns, (count, *batch, _) = self._config.columns, values["belief"].shape
        agent, first = np.empty((count, sum(columns.values()), *batch)).swapaxes(1, -1), 0
        for name, width in columns.items():
            filled = first + values[name].shape[-1]
            agent[..., first:filled] = values[name]
            first += width
            if filled < first:  # the plant is of lower order than others
                agent[..., filled:first] = np.nan
        return agent

    def _physical(
        self, state: Array, measured: Array, commanded: Array, applied: Array, *body: Array
    ) -> dict[str, Array]:
        values = {"x": state, "measured": measured, "u": commanded, "injected": applied - commanded}
        if body:
            values["output"], values["exosystem"] = body
        elif (offset := self._config.offset) is not None:
            values |= {"x": state + offset, "measured": measured + offset, "output": state}
            values["u"] = commanded + self._config.feedforward
        return values
