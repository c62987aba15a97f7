"""Runs on processes record the same bits as inline runs."""

import asyncio
import gc
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest
from cases import assert_identical, attack, five
from processes.harness import events, mischief, steps_written, until

import trustsync

pytestmark = pytest.mark.slow

LINK_FAULTS = [
    {"kind": "loss", "probability": 0.2, "burst": 3.0},
    {"kind": "delay", "delay": 0.03, "jitter": 0.02, "link": [2, 4]},
    {"kind": "duplicate", "probability": 0.1},
    {"kind": "reorder", "probability": 0.1, "start": 1.0},
    {"kind": "jamming", "link": [1, 3], "period": 0.5},
    {"kind": "partition", "groups": [[1, 2]], "one_way": True, "start": 3.0, "stop": 3.4},
]


def halt(kind, agent, start, stop=None):
    return {"kind": kind, "agent": agent, "start": start} | ({"stop": stop} if stop else {})


HALTS = [halt("crash", 2, 1.0, 1.5), halt("pause", 5, 1.2, 2.5), halt("crash", 3, 3.5)]
TROUBLED = five(
    attack=[attack()],
    fault=LINK_FAULTS + HALTS,
    noise={"link": 0.1, "process": 0.01},
    metrics={"reference": False},
)


def assert_as_inline(run, scenario, **options):
    processes, inline = run(scenario, **options), run(scenario, inline=True)
    assert processes.manifest["mode"] == "lockstep"
    assert_identical(processes, inline)
    return processes, inline


@pytest.mark.quick
@pytest.mark.parametrize("kind", ["none", "paper", "wmsr", "guarded"])
def test_every_defence(run, kind):
    attacks = [attack(lie=True), attack([2, 4], on="link"), attack(3, on="sensor", stop=3.0)]
    assert_as_inline(run, five(attack=attacks, defence={"kind": kind, "arm_after": 1.0}))


@pytest.mark.parametrize("method", ["fork", "spawn"])
def test_every_fault(run, monkeypatch, method):
    monkeypatch.setenv("TRUSTSYNC_START", method)
    processes, inline = assert_as_inline(run, TROUBLED)
    down = np.isnan(processes.x[:, :, 0])
    assert down.sum(axis=0).tolist() == [0, 50, 51, 0, 130]
    losses = [[link["loss"] for link in r.summary["network"]["links"]] for r in (processes, inline)]
    assert losses[0] == losses[1] and min(losses[0]) > 0.1


def test_halts_at_the_edges(run):
    faults = [
        halt("crash", 1, 0.0, 0.01),
        halt("pause", 1, 0.01, 0.5),
        halt("crash", 1, 0.5, 0.6),
        *(halt("crash", agent, 1.0, 1.3) for agent in (1, 2, 3, 4, 5)),
        halt("pause", 4, 2.0, 18.0),  # longer than the window of flow control
        halt("crash", 2, 2.56, 17.0),
        halt("pause", 3, 19.0),
        halt("crash", 5, 20.0, 30.0),
    ]
    assert_as_inline(run, five(duration=20.0, fault=faults, defence={"kind": "none"}))


def test_heterogeneous_agents(run):
    changes = {"duration": 2.0, "attack": [], "fault": [halt("crash", 2, 1.0, 1.2)]}
    assert_as_inline(run, trustsync.load("heterogeneous", changes))


def test_a_run_that_overflows(run):
    blast = attack(1, 1.0, {"kind": "constant", "value": 1.7e308})
    processes, _ = assert_as_inline(run, five(attack=[blast], defence={"kind": "none"}))
    assert processes.status == "diverged"


def test_with_the_cpu_loaded(run, start):
    alone = run(TROUBLED, inline=True)
    spin = "import time\nend = time.time() + 60\nwhile time.time() < end: pass"
    for _ in range(3):
        start("-c", spin, command=[sys.executable])
    assert_identical(run(TROUBLED), alone)


def test_a_leader_that_could_run_50_000_steps_ahead_is_held_back(run):
    notes = Path("notes").resolve()
    scenario = five(
        duration=500.0,
        graph={"edges": [[1, 2], [2, 3]]},
        defence={"kind": "none"},
        noise={"link": 0.0},
        metrics={"reference": False},
        attack=[
            mischief(1, 0.0, "note", file=str(notes)) | {"stop": 30.0},
            mischief(3, 0.0, "hold", until="release") | {"stop": 10.0},
        ],
    )
    with ThreadPoolExecutor(1) as pool:
        running = pool.submit(run, scenario)
        try:
            until(lambda: notes.exists() and notes.stat().st_size >= 1024)
            written = steps_written("run")
            until(lambda: steps_written("run") > written)
            assert notes.stat().st_size <= steps_written("run") + 1024 + 256
        finally:
            Path("release").touch()
        inline = run(scenario, inline=True)
        assert_identical(running.result(), inline)
    assert inline.steps == 50_001


def test_bad_frames_from_a_neighbour_change_nothing(run):
    processes, _ = assert_as_inline(run, five(attack=[mischief(5, 1.0, "garble")]))
    links = {(k["sender"], k["receiver"]): k for k in processes.summary["network"]["links"]}
    assert links[5, 4]["malformed"] + links[5, 4]["redials"] >= 1
    assert links[5, 4]["loss"] == links[1, 2]["malformed"] == 0


async def test_from_inside_a_running_event_loop(run):
    loop = asyncio.get_running_loop()
    inside = run(five(), out="inside")
    beside = await asyncio.to_thread(run, five(), out="beside")
    assert asyncio.get_running_loop() is loop
    assert_identical(inside, beside)
    assert_identical(inside, run(five(), inline=True))


def test_a_run_leaves_no_file_open(run):
    def open_files():
        gc.collect()
        return psutil.Process().num_fds()

    short = five(duration=0.1, defence={"kind": "none"})
    run(short, out="first")
    before = open_files()
    run(short, out="second")
    until(lambda: open_files() <= before)


def test_several_runs_at_once_share_no_port_and_no_folder():
    with ThreadPoolExecutor(4) as pool:
        runs = list(pool.map(lambda seed: trustsync.run(five(seed=seed), report=False), range(4)))
    assert len({each.path for each in runs}) == 4
    assert trustsync.open_run().path.name in {each.path.name for each in runs}
    for seed, each in enumerate(runs):
        assert len(events(each.path, "agent_started")) == 5
        assert_identical(each, trustsync.run(five(seed=seed), inline=True, report=False))
