"""An agent's telemetry between two flushes."""

import operator
from dataclasses import dataclass
from itertools import repeat
from typing import Any

import numpy as np

from agents.config import AgentConfig
from detection.arrays import Array, weighted_sum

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
    """Keeps each step's arrays as they are, so none may change afterwards, and joins them later."""

    def __init__(self, config: AgentConfig) -> None:
        self._config = config
        self._steps: list[tuple[Any, ...]] = []
        self._start = 0

    @property
    def count(self) -> int:
        """How many steps it holds."""
        return len(self._steps)

    def add(
        self,
        step: int,
        physical: Physical,
        discrepancy: Array,
        belief: Array,
        judgement: tuple[Array, ...],
        age: Array,
    ) -> None:
        """Takes one step. `judgement` is what `Defence.judgement` gives."""
        if not self._steps:
            self._start = step
        self._steps.append((discrepancy, belief, age, *judgement, *physical))

    def take(self) -> Chunk:
        """Empties the record, which must hold a step."""
        count = self.count
        series, self._steps = [_series(each) for each in zip(*self._steps, strict=True)], []
        discrepancy, belief, age, divergence, alarm, trust, share, evidence, *physical = series
        with np.errstate(all="ignore"):
            values = self._physical(*physical)
            values["tracking_error"] = weighted_sum(self._config.view.weights, discrepancy)
        values |= {"belief": belief[..., None], "divergence": divergence, "alarm": alarm}
        # Quantities lead in memory, as they do in the coordinator's blocks.
        batch = belief.shape[1:]
        agent = np.empty((count, sum(self._config.columns.values()), *batch)).swapaxes(1, -1)
        first = 0
        for name, width in self._config.columns.items():
            filled = first + values[name].shape[-1]
            agent[..., first:filled] = values[name]
            first += width
            if filled < first:  # the plant is of lower order than others
                agent[..., filled:first] = np.nan
        links = np.empty((len(LINK_COLUMNS), count, *trust.shape[1:]))
        links[0], links[1], links[2], links[3] = trust, share, evidence, age
        return Chunk(self._start, agent, links.transpose(*range(1, links.ndim), 0))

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


def _series(steps: tuple[Array, ...]) -> Array:
    """The arrays of all steps along a first axis. If they are one and the same, it stands alone."""
    first = steps[0]
    if all(map(operator.is_, steps, repeat(first))):
        return first[None]
    return np.array(steps)
