"""The bundled set-ups from the field, against numbers that were computed apart from trustsync."""

from pathlib import Path

import numpy as np
import pytest
from cases import assert_identical, cli, simulate

import trustsync

FROM_THE_FIELD = [
    "wmsr-leaders", "event-triggered", "output-feedback", "platoon-headway", "arms", "rendezvous",
    "microgrid-lines", "wmsr-stubborn", "wmsr-sybil", "kuramoto", "unicycles",
]  # fmt: skip


def states(name, changes=None):
    return simulate(name, changes).agent("x").swapaxes(0, 1)


def about(expected, digits=4):
    return pytest.approx(expected, abs=0.51 * 10.0**-digits)


def test_wmsr_against_a_stubborn_agent():
    x = np.delete(states("wmsr-stubborn")[..., 0], 3, axis=1)
    assert x[1] == about([64, 64, 67.6667, 83.3333, 95, 87.5])
    assert x[40] == about([64, 64, 64, 64.0164, 64.0246, 64.0369])
    assert np.argmax(np.ptp(x, axis=1) < 0.01) == 48


def test_a_sybil_pair_beats_wmsr_and_the_verdict_says_so():
    run = trustsync.run("wmsr-sybil", inline=True, report=False)
    expected = [59.3333, 61.6667, 61.3333, 61.3333, 61.6667, 59.3333]
    assert run.x[50, [0, 1, 2, 4, 5, 6], 0] == about(expected)
    assert run.summary["intact"] == [1, 2, 3, 5, 6, 7]
    assert run.summary["measures"][0]["value"] == about(61.6667 - 45)
    assert "Result    FAILED: left the initial range" in run.verdict


def test_wmsr_with_three_leaders_on_alternating_graphs():
    expected = [0, 0, 0, 20.1807, 19.2839, 26.9822, 24.7564, 7.7729, 800]
    assert states("wmsr-leaders")[100, :9, 0] == about(expected)


@pytest.mark.parametrize(
    ("changes", "expected", "messages"),
    [
        ({"attack": [], "duration": 2}, [3.8076, 3.8052, 3.8014, 3.8033], [19, 10, 19, 11]),
        ({}, [3.8207, 3.8038, 3.7913, 3.8017], [16, 7, 15, 9]),
        ({"attack.input": "hold"}, [3.8039, 3.8047, 3.8029, 3.8060], [20, 17, 18, 25]),
    ],
)
def test_event_triggered_consensus_under_denial_of_service(changes, expected, messages):
    block = simulate("event-triggered", changes)
    assert block.agent("x")[:, -1, 0] == about(expected)
    assert block.agent("message_sent").sum(axis=(1, 2)).tolist() == messages


def test_an_observer_absorbs_a_sensor_bias():
    block = simulate("output-feedback")
    behind = block.agent("x")[1:, :, 0] - block.agent("x")[0, :, 0]
    assert behind[:, 2000] == about([0.00118, 0.01527, 0.03429, 0.05938, 0.09213, 0.13457], 5)
    assert behind[:, -1] == about([0, 0, -0.06459, 0.00646, 0.00582, 0.00523], 5)
    assert block.agent("residual")[3, [15_000, -1], 0] == about([70.827, 0.885], 3)


FALSE_DATA = trustsync.load("platoon-headway").data["attack"][0]


@pytest.mark.parametrize(
    ("changes", "smallest", "final", "collision"),
    [
        ({"attack": []}, 8.999, 9, None),
        ({"attack.signal.value": 1}, 3.912, 4, None),
        ({}, -1.176, -1, 36.8),
        ({"attack": [FALSE_DATA, {"on": "dos", "link": [1, 2], "start": 30.51}]}, 8.023, 9, None),
        ({"attack": [{"on": "dos"}]}, -6.787, 9, 21.55),
    ],
)
def test_a_platoon_under_false_data(changes, smallest, final, collision):
    changes = changes | {"metrics.reference": False}
    run = trustsync.run("platoon-headway", changes, inline=True, report=False)
    (gap,) = run.summary["measures"]
    assert (gap["value"], gap["failed_at"]) == (about(smallest, 3), collision)
    assert run.x[-1, 1, 0] - run.x[-1, 2, 0] == about(final, 2)
    assert ("FAILED: collision" in run.verdict) == bool(collision)


def test_guarded_saves_the_platoon():
    changes = {"defence.kind": "guarded", "duration": 40, "metrics.reference": False}
    changes["defence.vote"] = False
    summary = trustsync.run("platoon-headway", changes, inline=True, report=False).summary
    assert [cut["link"] for cut in summary["cuts"]] == [[1, 2]]
    assert summary["measures"][0]["value"] > 8.9


@pytest.mark.parametrize(
    ("changes", "expected"),
    [
        ({}, [6.4014, -0.2635, 6.1129, 0.2016]),
        ({"dynamics.plant": None}, [6.0344, -0.0616, 5.7338, -0.0315]),
    ],
)
def test_nonlinear_arms(changes, expected):
    assert states("arms", changes | {"defence.kind": "wmsr", "defence.F": 0})[-1, 0] == about(
        expected
    )


def test_a_spoofed_frequency_shifts_power_along_the_lines():
    final = states("microgrid-lines")[-1, :4]
    assert final[:, 1] == about([0] * 4)
    assert final[:, 2] == about([21.119, 21.119, -0.119, -0.119], 3)


@pytest.mark.parametrize("seed", [0, 1])
def test_robots_that_hear_by_distance_move_toward_the_median(seed):
    recorded = states("rendezvous", {"seed": seed, "duration": 6})
    x = recorded[0]
    for expected in recorded[1:]:
        medians = [np.median(x[np.linalg.norm(x - own, axis=1) <= 0.8], axis=0) for own in x]
        u = 0.8 * (medians - x)
        u *= np.minimum(1, 0.5 / np.maximum(np.linalg.norm(u, axis=1, keepdims=True), 1e-12))
        u[35:] += 0.6, 0.2
        x = x + 0.1 * u
        np.testing.assert_allclose(expected, x, atol=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize("name", FROM_THE_FIELD)
def test_it_runs_on_processes_with_the_same_bits_and_no_flag(name):
    steps = 30 if name == "rendezvous" else 200
    changes = {"duration": steps * trustsync.load(name).settings.dt, "metrics.reference": False}
    changes |= {"attack.0.start": 0.1} if trustsync.load(name).settings.attack else {}
    processes = trustsync.run(name, changes, report=False)
    again = trustsync.run(processes.path / "scenario.toml", inline=True, report=False)
    assert_identical(processes, again)


def test_a_copied_plugin_needs_the_flag_once_it_is_edited():
    assert "plugins/headway.py" in cli("new", "study/mine", "--from", "platoon-headway").stdout
    short = {"duration": 0.1, "attack": []}
    trustsync.run("study/mine.toml", short, inline=True, report=False)
    with Path("study/plugins/headway.py").open("a") as file:
        file.write("# edited\n")
    with pytest.raises(trustsync.ScenarioError, match="--allow-code"):
        trustsync.run("study/mine.toml", short, inline=True, report=False)
