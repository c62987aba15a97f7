"""Discrete and nonlinear plants, input limits, sensors, observers and physical links."""

import control
import numpy as np
import pytest
import scipy.signal
from cases import FIVE, OSCILLATOR, attack, five, simulate
from field.combinations import PLUGINS

import trustsync
from coordinator.scenario.code import permit

CONSTANT = {"kind": "constant", "value": 3}


def lone(plant, start=(0.1,), **dynamics):
    """Two agents that do not steer."""
    return {
        "duration": 2.0,
        "dynamics": {"A": [[0]], "B": [[1]], "plant": f"{PLUGINS}:{plant}"} | dynamics,
        "control": {"K": [[0]], "c": 1.0},
        "graph": {"edges": [[1, 2]]},
        "initial": {"centre": start, "box": 0.0},
        "defence": {"kind": "wmsr"},
    }


def test_a_sampled_model_moves_as_the_continuous_one():
    continuous = trustsync.load(five(attack=[attack()]))
    loop = continuous.loop
    discrete = {"dynamics": {"A": loop.Ad, "B": loop.Bd, "discrete": True}, "control.K": loop.K}
    assert np.array_equal(
        simulate(continuous).agent("x"), simulate(continuous, discrete).agent("x")
    )


@pytest.mark.parametrize("system", [control.ss, scipy.signal.StateSpace])
def test_a_discrete_system_brings_its_period_its_output_and_a_discrete_gain(system):
    A, B = np.array([[1, 0.1], [0, 1]]), np.array([[0.005], [0.1]])
    keys = {"graph": {"edges": FIVE}, "dynamics": system(A, B, [[1, 0]], [[0]], dt=0.1)}
    scenario = trustsync.load(keys)
    assert (scenario.settings.dt, scenario.settings.dynamics.C) == (0.1, [[1, 0]])
    np.testing.assert_allclose(scenario.loop.K, control.dlqr(A, B, np.eye(2), 1)[0], rtol=1e-6)
    assert np.ptp(simulate(scenario).agent("x")[:, -1], axis=0).max() < 1e-9
    whole = trustsync.load(keys | {"dynamics": system(A, B, np.eye(2), [[0], [0]], dt=True)})
    assert (whole.settings.dt, whole.settings.dynamics.C) == (0.01, None)
    assert "no period, so 0.01 s is used" in str(whole.warnings)
    assert "no period" not in str(scenario.warnings + whole.replace({"dt": 0.01}).warnings)


def test_a_discrete_plant_gets_a_coupling_that_works_or_a_warning():
    dynamics = {"A": [[1]], "B": [[1]], "discrete": True}
    scenario = trustsync.load({"dynamics": dynamics, "graph": {"kind": "complete", "size": 12}})
    assert abs(1 - 12 * scenario.loop.c * scenario.loop.K[0, 0]) < 0.5
    assert "factor of 11 " in scenario.replace({"control": {"c": 1, "K": [[1]]}}).warnings[0]


def test_a_nonlinear_plant_follows_its_closed_form_with_a_parameter_for_each_agent():
    x = simulate(lone("Logistic", params={"rate": {"1": 1.0, "2": 3.0}})).agent("x")[:, -1, 0]
    assert x == pytest.approx(1 / (1 + 9 * np.exp(-2 * np.array([1, 3]))), abs=1e-8)


def test_a_plant_may_be_a_map_or_have_a_memory():
    halved = simulate(lone("Halving", [8], discrete=True)).agent("x")
    assert halved[0, :4, 0].tolist() == [8, 4, 2, 1]
    assert simulate(lone("Counting"), seeds=[0, 1]).agent("x")[:, 7, 0].tolist() == [
        [7, 7],
        [14, 14],
    ]


def test_a_nonlinear_plant_in_a_formation_moves_by_its_own_state():
    scenario = lone("Logistic", params={"rate": 1.0}) | {"formation": {"offsets": {"2": [0.4]}}}
    x = simulate(scenario).agent("x")[:, -1, 0]
    assert x == pytest.approx(1 / (1 + np.array([9, 1]) * np.exp(-2)), abs=1e-8)


def test_a_plant_that_mixes_its_rows_gets_a_warning():
    scenario = trustsync.load(lone("Mixing"), {"initial.box": 1.0})
    allowed = permit(scenario, True)
    assert "other bits for several agents" in scenario.deploy(allowed).warnings[0]


def test_no_command_or_attack_gets_past_the_input_limit():
    scenario = five(dynamics=OSCILLATOR | {"input_limit": [-2, 1]}, attack=[attack()])
    block = simulate(scenario)
    for u in (block.agent("u"), block.agent("u") + block.agent("injected")):
        assert (u.min(), u.max()) == pytest.approx((-2, 1))


def test_the_limit_counts_the_input_that_holds_an_offset():
    dynamics = {"A": [[-1]], "B": [[1]], "input_limit": [-1, 1]}
    scenario = five(dynamics=dynamics, formation={"offsets": {"4": [0.8]}})
    u = simulate(scenario, {"initial.states": {"4": [-9]}}).agent("u")
    assert (u[3].max(), u[3, -1, 0]) == pytest.approx((1, 0.8), abs=0.2)
    assert u.max() == pytest.approx(1)


def test_heterogeneous_plants_take_limits_sensor_noise_and_discrete_models():
    plant = trustsync.load("heterogeneous").population.regulators[1]
    sampled = {"plant.1.A": plant.Ad, "plant.1.B": plant.Bd, "plant.1.discrete": True}
    changes = {"duration": 8, "attack": [], "noise.sensor": 0.02, "plant.1.input_limit": [-2, 2]}
    block = simulate("heterogeneous", changes | sampled)
    np.testing.assert_allclose(block.agent("x"), simulate("heterogeneous", changes).agent("x"))
    assert np.nanmax(np.abs(block.agent("u")[1])) == 2
    assert np.nanstd(block.agent("measured") - block.agent("x")) == pytest.approx(0.02, rel=0.05)
    assert not block.agent("alarm").any()


def test_sensor_noise_has_its_size_and_leaves_the_other_noise_alone():
    plain = five(noise={"link": 0.1, "process": 0.05})
    block = simulate(plain, {"noise.sensor": 0.02})
    noise = (block.agent("measured") - block.agent("x")).swapaxes(0, 1).reshape(401, -1)
    np.testing.assert_allclose(np.cov(noise.T), 0.02**2 * np.eye(10), atol=1e-4)
    assert np.array_equal(block.agent("x")[0], simulate(plain).agent("x")[0])


def test_a_designed_observer_is_the_kalman_filter_and_its_estimate_is_exchanged():
    scenario = five(dynamics=OSCILLATOR | {"C": [[0, 1]]}, noise={}, defence={"kind": "none"})
    changes = {"observer": {"Q": 4.0, "R": 0.25}, "initial.estimates": {"2": [3, 4]}}
    resolved = trustsync.load(scenario, changes)
    gain = control.lqe(OSCILLATOR["A"], np.eye(2), [[0, 1]], 4 * np.eye(2), 0.25)[0]
    np.testing.assert_allclose(resolved.population.plants.observer.L / 0.01, gain, rtol=0.05)
    block = simulate(resolved)
    estimate, error = block.agent("measured"), block.agent("measured") - block.agent("x")
    assert estimate[:3, 0].tolist() == [[0, 0], [3, 4], [0, 0]]
    np.testing.assert_allclose(block.agent("tracking_error")[1], estimate[0] - estimate[1])
    assert np.abs(error[:, -1]).max() < 0.05 * np.abs(error[:, 0]).max()


def test_a_radar_reads_true_states_whatever_the_network_does():
    scenario = five(
        control={"law": f"{PLUGINS}:ByRadar"},
        physical={"edges": [[5, 1], [3, 1]], "radar": [[1, 0]], "noise": 0.01},
        fault=[{"kind": "outage"}],
        attack=[attack(5, 0.0, CONSTANT, "sensor")],
        defence={"kind": "none"},
    )
    block = simulate(scenario)
    x = block.agent("x")[..., 0]
    noise = block.agent("u")[0, :, 0] - (x[4] + x[2] - 2 * x[0])
    assert (noise.mean(), noise.std()) == pytest.approx((0, 0.01 * 2**0.5), abs=0.002)


def test_kuramoto_oscillators_lock_at_the_angle_that_theory_gives():
    changes = {
        "dynamics.params.frequency": {"1": 1.0, "2": 1.6},
        "physical.edges": [[1, 2, 0.5]],
        "graph": {"edges": [[1, 2]]},
        "control.K": [[0]],
    }
    first, second = simulate("kuramoto", changes).agent("x")[:, -1, 0]
    assert np.sin(second - first) == pytest.approx(0.6, rel=0.01)
