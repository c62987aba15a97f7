"""What each attack and signal does at the point where it acts."""

from pathlib import Path

import numpy as np
import pytest
from cases import attack, five, one_agent, simulate, take_step

import trustsync

T = np.arange(401) * 0.01
SINCE = T - 2.0
PLAIN = {"defence.kind": "none", "noise.link": 0}


def injected(signal, **keys):
    return simulate(five(attack=[attack(5, signal=signal, **keys)]), PLAIN).agent("injected")[
        4, :, 0
    ]


@pytest.mark.parametrize(
    ("signal", "expected"),
    [
        (
            {"kind": "sine", "offset": 10, "amplitude": 5, "omega": 2, "phase": 1},
            10 + 5 * np.sin(2 * T + 1),
        ),
        ({"kind": "constant", "value": [-3]}, -3 + 0 * T),
        ({"kind": "ramp", "slope": 0.5, "offset": 1}, 1 + 0.5 * SINCE),
        ({"kind": "generator", "Psi": [[-1]], "initial": [4]}, 4 * np.exp(-SINCE)),
        (
            {"kind": "generator", "Psi": [[0, 3], [-3, 0]], "initial": [0, 2], "C": [[1, 0]]},
            2 * np.sin(3 * SINCE),
        ),
        ({"kind": "csv", "file": "f.csv"}, np.where(T <= 3, 2 * (T - 1), 0)),
    ],
)
def test_signals_have_their_values_from_start_to_stop(signal, expected):
    Path("f.csv").write_text("t,f\n1,0\n3,4\n")
    active = (np.arange(401) >= 200) & (np.arange(401) < 350)
    assert injected(signal, stop=3.5) == pytest.approx(expected * active, abs=1e-10)


def test_an_on_off_attack_keeps_its_duty_cycle():
    values = injected({"kind": "constant", "value": 1}, period=0.5, duty=0.2)
    assert np.flatnonzero(values[200:300] > 0.5).tolist() == [*range(10), *range(50, 60)]


def test_colluders_inject_the_same_noise():
    noise = {"on": "actuator", "agents": [2, 3], "signal": {"kind": "noise", "std": 2, "mean": 1}}
    values = simulate(five(attack=[noise]), PLAIN).agent("injected")[..., 0]
    assert values[1] == pytest.approx(values[2], abs=1e-12)
    assert (values[1].mean(), values[1].std()) == pytest.approx((1, 2), abs=0.3)


def test_sensor_and_link_attacks_change_what_is_seen_and_not_the_plant():
    bias = {"kind": "constant", "value": [1, -2]}
    block = simulate(
        five(attack=[attack(3, on="sensor", signal=bias), attack([2, 5], on="link", signal=bias)]),
        PLAIN,
    )
    x = block.agent("x")[:, -1]
    assert block.agent("measured")[2, -1] - x[2] == pytest.approx([1, -2])
    assert block.agent("tracking_error")[4, -1] - (x[1] - x[4]) == pytest.approx([1, -2])
    assert not block.agent("injected").any()


def test_a_replay_loops_its_recording():
    replay = attack(1, on="sensor", signal={"kind": "replay", "delay": 0.5})
    block = simulate(five(attack=[replay]), PLAIN)
    assert np.array_equal(
        block.agent("measured")[0, 200:300], np.tile(block.agent("x")[0, 150:200], (2, 1))
    )


@pytest.mark.parametrize("lie", [False, True])
def test_a_liar_announces_a_story_that_fits_the_model(lie):
    scenario = trustsync.load(five(attack=[attack(1, start=0.1, lie=lie)]))
    group = one_agent(scenario, 0)
    *_, before, last = (take_step(group, step)[0] for step in range(50))
    layout = group.outbox.layout
    predicted = scenario.loop.Ad @ before[layout.state] + scenario.loop.Bd @ last[layout.last_input]
    assert np.allclose(predicted, last[layout.state], atol=1e-12) == lie
    assert last[layout.belief] == lie


def test_different_neighbours_hear_different_consistent_lies():
    lies = [
        attack(1, on="broadcast", to=[to], signal={"kind": "constant", "value": value})
        for to, value in ((2, 3), (3, -3))
    ]
    scenario = five(attack=lies, graph={"edges": [[1, 2], [1, 3]]}, initial={"box": 0})
    block = simulate(scenario, {"noise.link": 0})
    x = block.agent("x")[:, -1]
    assert not x[0].any()
    assert x[1] == pytest.approx(-x[2])
    assert np.linalg.norm(x[1]) > 1
    assert not block.agent("alarm").any()  # no observer can tell


def test_colluders_each_lie_to_a_receiver_that_they_share():
    lie = {"on": "broadcast", "signal": {"kind": "constant", "value": 3}}
    together = simulate(five(attack=[lie | {"agents": [3, 5]}]), PLAIN)
    apart = simulate(five(attack=[lie | {"agent": 3}, lie | {"agent": 5}]), PLAIN)
    assert np.array_equal(together.agent("x"), apart.agent("x"))
