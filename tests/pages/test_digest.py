import json
import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
from cases import attack, five

import trustsync
from trustsync.report.decimation import Extremes
from trustsync.report.events import read_event_rows
from trustsync.report.layout import Picture
from trustsync.report.roles import Roles
from trustsync.report.spans import spans_of


@pytest.mark.parametrize("block", [1, 37, 10_007])
def test_decimation_keeps_every_extreme_however_the_blocks_fall(block):
    values = np.random.default_rng(0).normal(size=(2, 10_007))
    values[0, 4321], values[1, 3000:3400] = 99.0, np.nan
    extremes = Extremes.for_line(2, 10_007, 200)
    for start in range(0, 10_007, block):
        extremes.push(start, values[:, start : start + block])
    line, size = extremes.line(), extremes.size
    buckets = [values[0, first : first + size] for first in range(0, 10_007, size)]
    assert line.shape == (2, 200)
    assert np.sort(line[0].reshape(-1, 2)).tolist() == [[b.min(), b.max()] for b in buckets]
    assert abs(extremes.positions()[line[0].argmax()] - 4321) < size
    assert np.isnan(line[1]).sum() == 6


def test_a_falling_signal_does_not_become_a_saw():
    extremes = Extremes.for_line(1, 1000, 100)
    extremes.push(0, -np.arange(1000.0)[None])
    assert (np.diff(extremes.line()) < 0).all()
    assert (np.diff(extremes.positions()) > 0).all()


def test_size_and_memory_do_not_grow_with_the_duration(monkeypatch):
    """The widest page: the most lines and plots, with values that need double precision."""
    plant = {"A": np.zeros((8, 8)), "B": np.eye(8)}
    scenario = five(duration=2.0, dynamics=plant, graph={"kind": "ring", "size": 12})
    scenario |= {"formation": {"offsets": {"2": [1] * 8}}, "initial": {"centre": [1e6] * 8}}
    run = trustsync.run(scenario, {"defence.kind": "wmsr"}, inline=True, report=False)
    block = max(run.blocks(), key=len)
    measured = []
    for steps in (2_500, 10_000):
        starts = range(0, steps, len(block))
        run.steps = starts[-1] + len(block)
        monkeypatch.setattr(run, "blocks", lambda s=starts: (replace(block, start=k) for k in s))
        tracemalloc.start()
        measured.append((run.report().stat().st_size, tracemalloc.get_traced_memory()[1]))
        tracemalloc.stop()
    assert all(3e6 < size < 6e6 for size, _ in measured)
    assert measured[1][1] < 1.4 * measured[0][1]


def test_spans_follow_on_off_attacks_and_keep_faults_apart():
    faults = [{"kind": "loss", "probability": 0.1}, {"kind": "outage", "start": 1.0, "stop": 2.0}]
    attacks = [attack(start=1.0, period=1.0, duty=0.25), attack(3, 1.1, stop=1.5)]
    spans = spans_of(trustsync.load(five(attack=attacks, fault=faults)), 300)
    assert [(span.kind, span.start, span.stop) for span in spans] == [
        ("attack", 1.0, 1.5), ("attack", 2.0, 2.25), ("fault", 0.0, 3.0), ("fault", 1.0, 2.0),
    ]  # fmt: skip


def test_an_attack_on_a_link_compromises_nobody_and_one_to_come_counts_for_nothing():
    scenario = trustsync.load(five(attack=[attack([2, 5], 1.0, on="link"), attack(1, 3.0)]))
    assert Roles(scenario, 200).role_of == ["intact", "intact", "intact", "reached", "reached"]
    assert Roles(scenario, 100).role_of == ["intact"] * 5


def test_a_large_graph_is_drawn_around_its_attack():
    scenario = trustsync.load(five(graph={"kind": "ring", "size": 600}, attack=[attack(300)]))
    picture = Picture(Roles(scenario, scenario.steps))
    assert {299, 300, 0} <= set(picture.agents)
    assert "400 of 600 agents" in picture.note
    assert (np.abs(picture.points) <= (1.501, 1.001)).all()


def test_a_long_log_is_shown_by_its_ends(tmp_path):
    events = [{"t": 0, "type": "link_stale", "link": [k, k + 1]} for k in range(900)]
    events += [{"t": k, "type": "overflow", "agent": k} for k in range(1, 1000)]
    (tmp_path / "log").write_text("".join(json.dumps(e) + "\n" for e in events) + '{"t": 1')
    texts = [row["text"] for row in read_event_rows(trustsync.load(five()), tmp_path / "log")]
    assert texts[0].endswith("5 → 6 and 894 more silent")
    assert texts[399:402] == ["agent 399 overflowed", "500 more are in log", "agent 900 overflowed"]
    assert len(texts) == 501
