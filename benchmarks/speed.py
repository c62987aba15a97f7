"""Speed and memory, as ratios to what the same machine does in the same minute.

python benchmarks/speed.py [steps] [sweep] [inline] [realtime] [memory]
"""

import multiprocessing
import os
import re
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from statistics import median

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from timing import floor, ring, timed_run

import trustsync
from coordinator.inline import Simulation

DEFENCES = ("guarded", "paper")
ROUNDS = 3


def steps():
    """The cost of a lockstep step and of start-up, over the floor's."""
    for count, length in ((5, 9000), (50, 1500), (250, 600)):
        rounds = [
            {"floor": floor(count, length)}
            | {d: timed_run(ring(count, length, d)) for d in DEFENCES}
            for _ in range(ROUNDS)
        ]
        rate, start = (
            median(r["floor"][key] for r in rounds) for key in ("steps_per_second", "startup")
        )
        print(f"{count} agents: floor {rate:.0f} steps/s, start-up {start:.2f} s")
        for defence in DEFENCES:
            own = median(r[defence]["steps_per_second"] for r in rounds)
            cost = sorted(
                r["floor"]["steps_per_second"] / r[defence]["steps_per_second"] for r in rounds
            )
            start = median(r[defence]["startup"] / r["floor"]["startup"] for r in rounds)
            ratios = f"{median(cost):.2f}x ({cost[0]:.2f} to {cost[-1]:.2f})"
            print(f"  {defence}: {own:.0f} steps/s, {ratios}; start-up {start:.2f}x")


def sweep():
    """Agent-steps per second of 1,000 seeds, over those of a run on processes."""
    for defence in DEFENCES:
        scenario = trustsync.load("fig6", {"defence.kind": defence})
        single = 5 * median(timed_run(scenario)["steps_per_second"] for _ in range(ROUNDS))
        with tempfile.TemporaryDirectory() as folder:
            began = time.perf_counter()
            trustsync.sweep(scenario, seeds=1000, out=folder, report=False)
            seconds = time.perf_counter() - began
        swept = 1000 * 5 * scenario.steps / seconds  # the twins' steps are not counted
        print(
            f"{defence}: {seconds:.1f} s, {swept:.0f} against {single:.0f}: {swept / single:.0f}x"
        )


def inline():
    """The cost of an inline step for each link, as the network grows."""
    for count in (250, 500, 1000, 2000):
        began = time.perf_counter()
        simulation = Simulation(ring(count, 100), 0, {})
        ready = time.perf_counter()
        simulation.advance(100)
        each = (time.perf_counter() - ready) / 100 / (2 * count)
        print(f"{count} agents: set-up {ready - began:.1f} s, {each * 1e6:.1f} us a link and step")


def realtime():
    """Deadlines of 20 agents at 100 Hz over 30 s."""
    scenario = ring(20, 3001, runtime={"realtime": True}, metrics={"reference": False})
    timing = timed_run(scenario, then=lambda run: run.summary["network"]["timing"])
    missed = f"{timing['missed']} of {timing['deadlines']} deadlines missed"
    print(f"{missed}, jitter {1000 * timing['jitter']:.2f} ms")


def _memory_of(count, length):
    def finish(run):
        size = run.report().stat().st_size / 1e6
        peak = re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())
        return {
            "report_mb": size,
            "peak_mb": int(peak[1]) / 1e3,
        }

    graph = {"kind": "circulant", "size": count, "offsets": [1, round(count**0.5)]}
    scenario = ring(count, length, graph=graph, metrics={"reference": False})
    return timed_run(scenario, memory=True, then=finish)


def memory():
    """Memory and the report's size at a duration and at ten times it, each in a new process."""
    for count, length in ((5, 6000), (5, 60_000), (250, 300), (250, 3000)):
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as fresh:
            got = fresh.submit(_memory_of, count, length).result()
        print(
            f"{count} agents, {length} steps: largest agent {got['agent_mb']:.1f} MB (PSS), "
            f"coordinator {got['coordinator_mb']:.0f} MB (RSS), {got['peak_mb']:.0f} MB at its "
            f"peak with the report, report {got['report_mb']:.2f} MB"
        )


if __name__ == "__main__":
    sys.stdout.reconfigure(line_buffering=True)
    parts = {part.__name__: part for part in (steps, sweep, inline, realtime, memory)}
    for name in sys.argv[1:] or parts:
        print(f"== {name}")
        parts[name]()
