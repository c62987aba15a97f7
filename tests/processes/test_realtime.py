"""Stepping by the clock."""

import signal
from pathlib import Path

import numpy as np
import pytest
from cases import five
from processes.harness import events, mischief

import trustsync
from agents.process import clock
from coordinator.telemetry.network import network_figures

pytestmark = pytest.mark.slow


def links_of(result):
    return {(k["sender"], k["receiver"]): k for k in result.summary["network"]["links"]}


@pytest.mark.quick
def test_the_summary_has_deadlines_jitter_latency_and_loss(run):
    lossy = [{"kind": "loss", "probability": 0.5, "link": [2, 4]}]
    lossy.append({"kind": "delay", "delay": 0.6, "link": [1, 3]})
    result = run(five(duration=8.0, dt=0.05, fault=lossy), realtime=True, speed=4.0)
    timing, links = result.summary["network"]["timing"], links_of(result)
    assert (result.manifest["mode"], timing["deadlines"]) == ("realtime", 5 * 161)
    assert result.manifest["wall_seconds"] >= 2.0
    assert 0 <= timing["missed"] < timing["deadlines"]
    assert 0 < timing["jitter"] < timing["lateness_max"]
    assert all(0 < k["latency_mean"] <= k["latency_max"] for k in links.values())
    assert links[1, 3]["latency_mean"] >= 0.6 and result.summary["error"] is None
    assert links[1, 2]["loss"] + 0.1 < links[2, 4]["loss"] < 0.7


def test_true_states_travel_while_messages_are_held_back_or_lost(run):
    changes = {"dt": 0.05, "duration": 20.0, "fault": [{"kind": "outage"}], "metrics.tail": 2.0}
    scenario = trustsync.load("kuramoto", changes)
    result, ideal = run(scenario, realtime=True, speed=5.0), run(scenario, inline=True)
    assert result.summary["messages"] < 0.7 * 5 * 401
    assert np.ptp(result.x[-1, 1:]) == pytest.approx(np.ptp(ideal.x[-1, 1:]), abs=2)  # or 10


def test_a_late_agent_is_not_waited_for_goes_stale_and_catches_up(run):
    stall = [mischief(5, 0.5, "dawdle", seconds=1.0, times=1)]
    result = run(five(duration=3.0, dt=0.02, attack=stall), realtime=True)
    timing = result.summary["network"]["timing"]
    assert np.isfinite(result.x).all() and timing["deadlines"] == 5 * 151
    assert timing["missed"] >= 45 and timing["lateness_max"] >= 0.95
    ages, shares = (
        result.array(f"link_{k}")[:, result.links.index((5, 4))] for k in ("age", "share")
    )
    stale = np.isnan(ages)
    assert stale[50:75].any() and not shares[stale].any()
    assert np.nanmin(ages[-50:]) == 0  # it is in time again, a whole second later
    for kind in ("link_stale", "link_live"):
        assert [5, 4] in [event["link"] for event in events("run", kind)]


def test_crashed_and_paused_agents_rejoin(run):
    faults = [
        {"kind": "crash", "agent": 2, "start": 0.4, "stop": 1.4},
        {"kind": "pause", "agent": 3, "start": 0.6, "stop": 1.2},
    ]
    result = run(five(duration=3.5, dt=0.02, fault=faults), realtime=True)
    assert np.isnan(result.x[:, :, 0]).sum(axis=0).tolist() == [0, 50, 30, 0, 0]
    ages = result.array("link_age")
    assert np.isnan(ages[45:69, result.links.index((2, 5))]).all()
    assert np.isfinite(ages[100:]).any(axis=0).all()


def test_ctrl_c_keeps_what_the_others_did_while_one_was_frozen(launch):
    notes = Path("notes").resolve()
    attacks = [mischief(1, 0.0, "note", file=str(notes)), mischief(4, 0.1, "kill", name="SIGSTOP")]
    job = launch(five(duration=1_000.0, attack=attacks, runtime={"timeout": 60.0}), "--realtime")
    job.until(lambda: notes.exists() and notes.stat().st_size > 250)
    job.process.send_signal(signal.SIGINT)
    job.ends(130)
    x = trustsync.open_run("run").x
    assert np.isfinite(x[50, [0, 1, 2, 4]]).all() and np.isnan(x[50, 3]).all()


def test_the_clock_keeps_its_best_reading_and_follows_drift(monkeypatch):
    now = 5_000.0
    monkeypatch.setattr(clock.time, "perf_counter", lambda: now)
    ours = clock.RunClock()
    for second in range(1_000):
        way = 0.001 if second % 10 == 0 else 0.3
        now = 5_000 + (second + way) * 1.0001  # this machine's timer runs fast
        ours.correct(second)
        assert ours.read() == pytest.approx(second + way, abs=0.003)


def test_timing_adds_up_over_agents_and_lives():
    graph, lives = trustsync.load(five()).graph, []
    for lateness in ([0.001, 0.003], [0.003, 0.001]):
        punctuality = clock.Punctuality()
        for late in lateness:
            punctuality.note(late, missed=late > 0.002)
        lives.append((0, {"timing": vars(punctuality)}))
    assert network_figures(graph, 0.01, lives)["timing"] == pytest.approx(
        {
            "deadlines": 4,
            "missed": 2,
            "lateness_mean": 0.002,
            "lateness_max": 0.003,
            "jitter": 0.001,
        }
    )
