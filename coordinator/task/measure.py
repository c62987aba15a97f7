"""The base of a measure."""

from collections.abc import Sequence
from typing import Any, Literal

from agents.plugins import Configurable
from agents.specs import AgentId
from detection.arrays import Array, Mask


class Measure(Configurable):
    """A number for each step of a run, taken from ground truth. The run's figure is its `worst`.

    That is over the whole run or, with `tail_only`, over the last `metrics.tail` seconds. A run in
    which the number rises above a `limit`, or falls to it if the worst is the least, has failed,
    and `failure` says how in a word or two.

    From `setup` on it has the `agents`, and masks (N) of the `leaders`, of those that stay `intact`
    and of those that are still `honest` at the start. In `values` it also has the `start`
    (..., 1, N, width) of the first quantity that it `reads`.
    """

    reads: Sequence[str] = ("x",)
    worst: Literal["max", "min"] = "max"
    tail_only = False
    limit: float | None = None
    failure = ""

    agents: Sequence[AgentId]
    leaders: Mask
    intact: Mask
    honest: Mask
    start: Array

    def values(self, t: Array, *quantities: Any) -> Array:
        """The numbers (..., T) for the times (T) and the quantities (..., T, N, width).

        Any leading axis is for seeds. An agent that is down has NaN, and a NaN is passed over.
        """
        raise NotImplementedError(f"{type(self).__name__} must define values(t, x)")
