"""Actuator lag, input delay, disturbances and shaped noise, against independent computations."""

from pathlib import Path

import numpy as np
import pytest
from cases import INTEGRATOR, OSCILLATOR, assert_identical, attack, figures, five, run, simulate
from field.combinations import PLUGINS
from scipy import stats
from scipy.integrate import solve_ivp

import trustsync
from trustsync.analysis.wording import analysis_lines

PAIR = {
    "duration": 2.0,
    "dt": 0.05,
    "graph": {"edges": [[1, 2], [2, 1]]},
    "control": {"c": 1.0, "K": [[1.3, 0.4]]},
    "initial": {"states": {"1": [1, 2], "2": [-1, 0]}},
    "defence": {"kind": "none"},
}
GUST = {"kind": "sine", "amplitude": 0.7, "omega": 3.0}
NOISE = {"kind": "noise", "std": 1.0}
LINEAR = """
import numpy as np
from trustsync import Plant

class Linear(Plant):
    substeps = 4

    def derivative(self, t, x, u):
        return np.stack([u[..., 0] - x[..., 1], x[..., 0]], axis=-1)
"""


def integrated(lag, delay, E):
    """`PAIR` with `GUST` on agent 2, by a general solver for each held input."""
    A, B = (np.array(OSCILLATOR[name], float) for name in "AB")
    x, v, sent = np.array([[1.0, 2], [-1, 0]]), np.zeros(2), [np.zeros(2)] * delay
    states = []
    for step in range(41):
        states.append(x)
        sent.append((x[::-1] - x) @ [1.3, 0.4])
        u, d = sent.pop(0), np.array([0, 0.7 * np.sin(3 * 0.05 * step)])

        def slope(t, z, u=u, d=d):
            acting = z[4:] if lag else u
            moves = z[:4].reshape(2, 2) @ A.T + np.outer(acting, B) + np.outer(d, E or B)
            return [*moves.ravel(), *((u - z[4:]) / (lag or 1))]

        z = solve_ivp(slope, (0, 0.05), [*x.ravel(), *v], rtol=1e-11, atol=1e-12).y[:, -1]
        x, v = z[:4].reshape(2, 2), z[4:]
    return np.swapaxes(states, 0, 1)


@pytest.mark.parametrize("own", [False, True], ids=["linear", "own plant"])
@pytest.mark.parametrize(
    ("lag", "delay", "E"), [(0.1, 0, None), (0, 3, None), (0.02, 1, [[0.5], [2.0]])]
)
def test_lag_delay_and_disturbance_agree_with_a_solver(lag, delay, E, own):
    Path("linear.py").write_text(LINEAR)
    dynamics = OSCILLATOR | {"actuator_lag": lag, "input_delay": 0.05 * delay}
    dynamics |= ({"E": E} if E else {}) | ({"plant": "linear.py:Linear"} if own else {})
    scenario = PAIR | {"dynamics": dynamics, "disturbance": [{"agents": [2], "signal": GUST}]}
    tolerance = 2e-3 if own and lag else 1e-8  # an own plant gets the mean over each step
    states = simulate(scenario).agent("x")
    np.testing.assert_allclose(states, integrated(lag, delay, E), atol=tolerance)


def test_a_discrete_plant_takes_e_as_it_stands_and_the_actuators_mean():
    dynamics = {"A": [[1]], "B": [[2]], "E": [[3, 1]], "discrete": True, "actuator_lag": 0.5}
    scenario = {"duration": 4, "dt": 1, "dynamics": dynamics, "graph": {"agents": [1], "edges": []}}
    scenario["command"] = [{"agent": 1, "signal": {"kind": "constant", "value": 1}}]
    scenario["disturbance"] = [{"start": 2, "signal": {"kind": "constant", "value": [1, -1]}}]
    plain = {"initial.box": 0, "defence.kind": "median"}
    t, x = np.arange(5), simulate(scenario, plain).agent("x").ravel()
    assert x == pytest.approx(2 * (t - 0.5 * (1 - np.exp(-2 * t))) + 2 * np.maximum(t - 2, 0))


def test_a_disturbance_is_in_the_twin_and_compromises_nobody():
    nothing = attack(4, signal={"kind": "constant", "value": 0})
    windy = five(disturbance=[{"signal": NOISE}], attack=[nothing], defence={"kind": "none"})
    result = run(windy)
    assert result.summary["error"] == 0 and result.summary["intact"] == [1, 2, 3, 5]
    assert not result.array("injected").any()
    assert "disturbance_started" in (result.path / "events.jsonl").read_text()


def test_each_agent_has_its_own_draws_of_a_disturbance():
    apart = {"dynamics": INTEGRATOR, "graph": {"agents": [1, 2], "edges": []}, "duration": 40}
    x = simulate(apart | {"disturbance": [{"signal": NOISE}]}, {"defence.kind": "median"})
    d = np.diff(x.agent("x")[..., 0]) / 0.01
    assert d.std(axis=1) == pytest.approx([1, 1], rel=0.05) and abs(np.corrcoef(d)[0, 1]) < 0.05


def test_heterogeneous_agents_have_them_in_their_own_plants():
    changes = {"duration": 1.0, "attack": [], "defence.kind": "none"}
    plain = simulate("heterogeneous", changes)
    changes |= {"plant.0.actuator_lag": 0.1, "disturbance": [{"agents": [3], "signal": GUST}]}
    changed, scenario = simulate("heterogeneous", changes), trustsync.load("heterogeneous")
    moved = np.nanmax(np.abs(plain.agent("x") - changed.agent("x")), axis=(1, 2)) > 0
    assert {*np.array(scenario.agents)[moved]} == {3, *scenario.settings.plant[0].agents}
    assert np.array_equal(plain.agent("exosystem"), changed.agent("exosystem"))


def noises(**keys):
    """The link and the sensor noise of a follower, for several seeds (seeds, steps)."""
    scenario = {"dynamics": INTEGRATOR, "graph": {"edges": [[1, 2]]}, "duration": 20}
    scenario |= {"noise": {"link": 0.3, "sensor": 0.1} | keys, "defence": {"kind": "median"}}
    block = simulate(scenario, seeds=range(40))
    x, y, d = (block.agent(name)[:, :, 0] for name in ("x", "measured", "tracking_error"))
    return (d[1] - y[0] + y[1]).T / 0.3, (y[1] - x[1]).T / 0.1


def test_correlated_noise_has_its_deviation_from_the_first_step_and_its_correlation():
    for w in noises(correlation_time=0.05):
        assert w.std() == pytest.approx(1, rel=0.03) and w[:, 0].std() > 0.7
        found = [np.mean(w[:, lag:] * w[:, :-lag]) for lag in (1, 5, 10)]
        assert found == pytest.approx(np.exp(-np.array([1, 5, 10]) / 5), abs=0.04)
        assert np.mean(w[:, 250::250] * w[:, 249:-1:250]) > 0.6  # across the blocks of draws


def test_heavy_tails_are_students_at_the_same_deviation():
    for w in noises(degrees_of_freedom=4):
        assert stats.kstest(w.ravel(), stats.t(4, scale=0.5**0.5).cdf).pvalue > 0.01


def test_processes_and_sweeps_give_the_inline_numbers_also_across_a_crash():
    dynamics = OSCILLATOR | {"actuator_lag": 0.05, "input_delay": 0.03, "E": [[1, 0], [1, 1]]}
    scenario = five(dynamics=dynamics, duration=1.5, attack=[attack(start=0.5)])
    scenario["noise"] = {"link": 0.1, "sensor": 0.01, "correlation_time": 0.1}
    scenario["noise"]["degrees_of_freedom"] = 5
    scenario["disturbance"] = [{"agents": [2, 3], "signal": GUST}, {"signal": NOISE}]
    scenario["fault"] = [{"kind": "crash", "agent": 3, "start": 0.4, "stop": 0.8}]
    processes = run(scenario, inline=False)
    assert_identical(processes, run(processes.path / "scenario.toml"))
    assert figures(scenario, seeds=[3, 0])["error"][1] == pytest.approx(processes.summary["error"])


@pytest.mark.parametrize(("lag", "delay"), [(0.1, 0), (0, 0.1), (0.3, 0.15), (1.0, 0.4)])
def test_analyze_gives_the_rate_at_which_a_run_with_lag_and_delay_decays_or_grows(lag, delay):
    dynamics = OSCILLATOR | {"actuator_lag": lag, "input_delay": delay}
    scenario = PAIR | {"dynamics": dynamics, "duration": 15.0}
    found, x = trustsync.analyze(scenario), simulate(scenario).agent("x")
    apart = np.linalg.norm(x[0] - x[1], axis=1)
    rate = -np.polyfit(0.05 * np.arange(60, 301), np.log(apart[60:]), 1)[0]
    assert found["decay_rate"] == pytest.approx(rate, abs=0.04)
    assert found["stable"] == (rate > 0) == (found["prediction"]["outcome"] == "synchronised")
    assert any("lag and delay" in text for text in found["warnings"]) == (rate < 0)
    assert "lag and delay" in dict(analysis_lines(found))["Loop"]


@pytest.mark.parametrize(
    ("changes", "beyond"),
    [
        ({"disturbance": [{"signal": GUST}]}, "disturbances"),
        ({"dynamics.actuator_lag": 0.1, "attack": [attack()]}, "attacks with actuator lag"),
        ({"dynamics.input_delay": 50}, "input delay in this network"),
    ],
)
def test_analyze_says_what_it_does_not_allow_for(changes, beyond):
    prediction = trustsync.analyze(five(), changes)["prediction"]
    assert prediction["outcome"] == "unknown" and beyond in prediction["explanation"]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dynamics.E": [[1]]}, "dynamics.E: has shape 1×1"),
        ({"dynamics.actuator_lag": -1}, "dynamics.actuator_lag: "),
        ({"dynamics.input_delay": 1e9}, "dynamics.input_delay: .* over the limit"),
        ({"noise.degrees_of_freedom": 2}, "noise.degrees_of_freedom: must be greater than 2"),
        ({"disturbance": [{"agents": [9], "signal": GUST}]}, "disturbance.0.agents: unknown"),
        ({"disturbance": [{"signal": GUST | {"omega": [1, 2]}}]}, "signal.omega: has 2 comp"),
        ({"disturbance": [{"signal": {"kind": "replay", "delay": 1}}]}, "not a disturbance"),
        ({"disturbance": [{"signal": {"kind": f"{PLUGINS}:Spy"}}]}, "--allow-code"),
    ],
)
def test_bad_keys_are_refused_by_name(changes, message):
    with pytest.raises(trustsync.ScenarioError, match=message):
        run(five(), changes)


def test_a_shape_for_noise_that_is_not_there_gets_a_warning():
    (warning,) = trustsync.load(five(noise={"process": 1, "correlation_time": 1})).warnings
    assert warning.startswith("noise: only link and sensor noise")


def test_a_delay_between_steps_is_rounded_with_a_warning():
    (warning,) = trustsync.load(five(), {"dynamics.input_delay": 0.014}).warnings
    assert warning.startswith("dynamics.input_delay: 0.01 s is used, not 0.014")
