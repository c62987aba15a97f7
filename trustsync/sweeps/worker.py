"""The work of a sweep: one batch at a time, in a worker process here or on a cluster."""

import os
import queue
import tempfile
import threading
from pathlib import Path
from typing import Any

import msgpack
import numpy as np

from agents.plugins import describe
from coordinator.errors import RunError, ScenarioError
from coordinator.measures.metrics import Metrics
from coordinator.measures.seeds import measure
from coordinator.scenario.code import permit
from coordinator.scenario.scenario import Scenario
from coordinator.storage import jsonable
from detection.arrays import Array
from transport.streams import outlast_readers
from trustsync.sweeps.plan import write_files

Task = dict[str, Any]
"""A point's `files`, some `seeds`, `allow_code`, and how many values over time to `trace`."""

Result = dict[str, Any]
"""`rows`, one for each seed and with any `trace` of it, and the `warnings` of the design."""


def failure(seeds: list[int], message: str) -> Result:
    """The result of seeds that could not run."""
    return {"rows": [{"status": "failed", "message": message} for _ in seeds]}


def perform(task: Task) -> Result:
    """Runs a batch. If it fails, its seeds run one by one, so that only the faulty ones fail."""
    seeds = task["seeds"]
    with tempfile.TemporaryDirectory() as folder:
        write_files(Path(folder), task["files"])
        try:
            scenario = Scenario.read(Path(folder, "scenario.toml"))
            allowed = permit(scenario, task["allow_code"])
            deployment = scenario.deploy(allowed)
        except ScenarioError as error:
            return failure(seeds, str(error).replace(folder + os.sep, ""))

        def attempt(chosen: int | list[int]) -> Result:
            try:
                metrics = measure(scenario, chosen, allowed, trace=task["trace"])
            except Exception as error:
                cause = str(error) if isinstance(error, RunError) else describe(error)
                return failure([0], cause.replace(folder + os.sep, ""))
            rows, warnings = _rows(metrics, deployment.message_bytes), deployment.warnings
            _add_traces(rows, metrics, scenario.settings.dt)
            return jsonable({"rows": rows, "warnings": warnings})  # type: ignore[no-any-return]

        if len(seeds) > 1:
            together = attempt(seeds)
            if len(together["rows"]) == len(seeds):
                return together
        singly = [attempt(seed) for seed in seeds]
        return singly[0] | {"rows": [each["rows"][0] for each in singly]}


def _rows(metrics: Metrics, message_bytes: Array) -> list[dict[str, Any]]:
    figures, trackers = metrics.figures() | metrics.traffic(message_bytes), metrics.trackers
    for each in trackers:
        figures[each.name] = each.value
        if each.measure.limit is not None:
            figures[f"{each.name}_failed_at"] = each.failed_at
    columns = [np.ravel(values).tolist() for values in figures.values()]
    rows = [dict(zip(figures, row, strict=True)) for row in zip(*columns, strict=True)]
    for row in rows:
        row["status"] = "diverged" if row.pop("diverged") else "finished"
        failed = [each.failure for each in trackers if row.get(f"{each.name}_failed_at", -1) >= 0]
        row |= {"violation": ", ".join(failed) or None} if trackers else {}
    return rows


def _add_traces(rows: list[dict[str, Any]], metrics: Metrics, dt: float) -> None:
    for name, values in metrics.traces.items():
        for row, own in zip(rows, np.reshape(values, (-1, len(rows))).T, strict=True):
            row.setdefault("trace", {"interval": metrics.trace_stride * dt})[name] = own


def main() -> None:
    """Serves msgpack tasks from standard input, and ends at once when that closes."""
    results = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a plug-in prints must not get in among the results
    outlast_readers()
    tasks: queue.SimpleQueue[Task] = queue.SimpleQueue()

    def listen() -> None:
        unpacker = msgpack.Unpacker(max_buffer_size=0)
        while data := os.read(0, 2**20):
            unpacker.feed(data)
            for task in unpacker:
                tasks.put(task)
        os._exit(0)

    threading.Thread(target=listen, daemon=True).start()
    while True:
        results.write(msgpack.packb(perform(tasks.get())))
        results.flush()


if __name__ == "__main__":
    main()
