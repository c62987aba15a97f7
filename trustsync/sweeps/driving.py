"""Running the batches that a sweep folder still lacks."""

import queue
import time
from collections import deque
from dataclasses import replace
from pathlib import Path
from typing import Any

from coordinator.errors import RunError
from coordinator.storage import write_json
from trustsync.progress import Progress
from trustsync.sweeps.plan import Batch, Plan, point_files
from trustsync.sweeps.pools import Pool
from trustsync.sweeps.worker import Result, failure

NO_WORKER_SECONDS = 600.0
_QUEUED_PER_WORKER = 3


def part_path(folder: Path, batch: Batch) -> Path:
    """Where a batch's result is. It appears whole, so its presence means that the batch is done."""
    return folder / "parts" / f"{batch.first:07d}.json"


class Driver:
    """Keeps a pool fed. A batch that kills its worker is tried again seed by seed."""

    def __init__(self, folder: Path, pool: Pool, allow_code: bool, listener: Progress) -> None:
        self._folder, self._pool, self._allow_code = folder, pool, allow_code
        self._listener, self._plan = listener, Plan.read(folder)
        lacking = [b for b in self._plan.batches() if not part_path(folder, b).exists()]
        self._waiting: deque[tuple[Batch, Batch | None]] = deque((batch, None) for batch in lacking)
        self._done = self._plan.runs - sum(len(batch.seeds) for batch in lacking)
        self._pieces: dict[int, dict[int, Result]] = {}
        self._last_worker: float | None = None
        self._said = False

    def run(self) -> None:
        """Returns when every batch has its part."""
        finished: queue.SimpleQueue[Any] = queue.SimpleQueue()
        running: dict[Any, tuple[Batch, Batch | None]] = {}
        while self._waiting or running:
            self._listener.progress("sweeping", self._done, self._plan.runs)
            room = _QUEUED_PER_WORKER * max(self._count_workers(), 1) - len(running)
            for _ in range(min(room, len(self._waiting))):
                batch, whole = self._waiting.popleft()
                if problem := self._plan.problems[batch.point]:
                    self._finish(batch, whole, failure(batch.seeds, problem))
                else:
                    running[future := self._submit(batch)] = batch, whole
                    future.add_done_callback(finished.put)
            try:
                future = finished.get(timeout=1.0 if running else 0.0)
            except queue.Empty:
                continue
            self._collect(future, *running.pop(future))

    def _count_workers(self) -> int:
        """A cluster's first workers may queue for long, but lost ones may never return."""
        now = time.monotonic()
        if count := self._pool.workers():
            self._last_worker, self._said = now, False
        elif self._last_worker is not None and now - self._last_worker > NO_WORKER_SECONDS:
            gone = f"no worker has been left for {NO_WORKER_SECONDS:g} s"
            raise RunError(f"the sweep stopped, and can be resumed: {gone}", self._folder)
        elif not self._said:
            self._said = True
            self._listener.warn("the scheduler has no worker at present; waiting for one")
        return count

    def _submit(self, batch: Batch) -> Any:
        task = {"files": point_files(self._folder, batch.point), "seeds": batch.seeds}
        trace = self._plan.trace_points
        return self._pool.submit(task | {"allow_code": self._allow_code, "trace": trace})

    def _collect(self, future: Any, batch: Batch, whole: Batch | None) -> None:
        try:
            result = future.result()
        except self._pool.lost as error:
            if whole is None:
                singles = (
                    replace(batch, first=batch.first + i, seeds=[s])
                    for i, s in enumerate(batch.seeds)
                )
                self._waiting.extend((single, batch) for single in singles)
                return
            result = failure(batch.seeds, str(error))
        except Exception as error:
            raise RunError(
                f"the sweep stopped, and can be resumed: {error!r}", self._folder
            ) from error
        self._finish(batch, whole, result)

    def _finish(self, batch: Batch, whole: Batch | None, result: Result) -> None:
        self._done += len(batch.seeds)
        if whole is not None:
            pieces = self._pieces.setdefault(whole.first, {})
            pieces[batch.first] = result
            if len(pieces) < len(whole.seeds):
                return
            rows = [pieces[first]["rows"][0] for first in sorted(pieces)]
            batch, result = whole, self._pieces.pop(whole.first)[whole.first] | {"rows": rows}
        write_json(part_path(self._folder, batch), result)
