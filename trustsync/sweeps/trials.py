"""Runs of unrelated scenarios on a pool, for their figures alone."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

from coordinator.errors import ScenarioError
from coordinator.scenario.code import is_in_memory
from coordinator.scenario.saving import resolved_files
from coordinator.scenario.scenario import Scenario
from transport.platforms import cores
from trustsync.progress import Progress
from trustsync.sweeps.pools import Pool, local_pool, own_pool
from trustsync.sweeps.worker import failure

Rows = list[dict[str, Any]]
"""A sweep's row for each seed. Error and spread are infinite if it diverged, and NaN if unknown."""


class Trials:
    """Counts what it has run towards a `total`, for the progress bar on its `display`.

    Classes that have no file run `here`, and not on the pool.
    """

    def __init__(
        self, pool: Pool, here: Pool, allow_code: bool, display: Progress, phase: str, total: int
    ):
        self._pool, self._here, self._allow_code, self.display = pool, here, allow_code, display
        self._phase, self._total, self._done = phase, total, 0

    def start(self, scenario: Scenario, seeds: Sequence[int]) -> Callable[[], Rows]:
        """Hands in a scenario. The function that it gives waits for the result."""
        task = {"files": resolved_files(scenario), "seeds": list(seeds), "trace": 0}
        pool = self._here if is_in_memory(scenario.resources.code.values()) else self._pool
        future = pool.submit(task | {"allow_code": self._allow_code})

        def rows() -> Rows:
            try:
                result = future.result()
            except self._pool.lost as error:
                result = failure(task["seeds"], str(error))  # type: ignore[arg-type]
            self._done += 1
            self.display.progress(self._phase, self._done, self._total)
            return [_with_numbers(row) for row in result["rows"]]

        return rows


@contextmanager
def local_trials(
    jobs: int | None, allow_code: bool, progress: bool, phase: str, total: int
) -> Iterator[Trials]:
    """On `jobs` processes, by default one for each core."""
    if jobs is not None and jobs < 1:
        raise ScenarioError(f"jobs: must be at least 1, got {jobs}")
    with Progress(bars=progress) as display:
        display.load_kernels()  # once, and not in each worker
        with local_pool(int(jobs or cores())) as pool, own_pool() as here:
            yield Trials(pool, here, allow_code, display, phase, total)


def _with_numbers(row: dict[str, Any]) -> dict[str, Any]:
    unknown = math.inf if row["status"] == "diverged" else math.nan
    return row | {key: unknown for key in ("error", "spread") if row.get(key) is None}
