"""Arrays and each type of variable, as states, inputs and parameters."""

import numpy as np
import pytest
from cases import assert_identical, run
from fmu.lags import DT, KINDS, after_a_step, build, lags, linear, motion

import trustsync

AGENTS = [str(agent) for agent in range(1, 6)]


@pytest.mark.parametrize("interface", ["CoSimulation", "ModelExchange"])
def test_a_structural_parameter_sizes_the_arrays(interface):
    build(3, interface, arrays=True)
    scenario = lags({"parameters": {"n": 3}}, size=3)
    inline = run(scenario, allow_code=True)
    np.testing.assert_allclose(inline.x, motion(linear(3))[0], atol=1e-6)
    assert_identical(inline, run(scenario, allow_code=True, inline=False))


@pytest.mark.parametrize("given", [[1, -2], 3, {agent: [0.5, 4] for agent in AGENTS}])
def test_an_array_is_set_as_a_parameter(given):
    build(3, arrays=True, roles={"u": "parameter", "load.ramp": "input"})
    scenario = lags({"parameters": {"u": given, "n": 2}})
    scenario["dynamics"] |= {"A": [[-0.5, 0], [0, -0.5]], "B": [[1], [1]]}
    x, _ = motion(scenario)
    drive = np.array(given["1"] if isinstance(given, dict) else given)
    np.testing.assert_allclose(x[1:, 0], after_a_step(x[:-1, 0], drive))  # the root has no input


def test_single_precision_is_used():
    build(3, types=dict.fromkeys(["x", "u", "rate"], "Float32"))
    x, _ = motion(lags({"parameters": {"rate": 0.5}}))
    np.testing.assert_array_equal(x[1:], x[1:].astype(np.float32))
    np.testing.assert_allclose(x, motion(linear())[0], atol=1e-5)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    ("parameters", "rate", "drive"),
    [
        ({"on": True, "push": -3}, 0.5, -2),
        ({"gear": "high"}, 1.5, 0),
        ({"gear": 3, "rate": 2}, 6, 0),
        ({"table": "é.txt"}, 0.5, 0.25),
        ({"on": {agent: agent == "2" for agent in AGENTS}}, 0.5, np.eye(5)[:, [1]]),
    ],
)
def test_each_type_of_parameter_acts(version, parameters, rate, drive):
    build(version)
    x, u = motion(lags({"parameters": parameters}))
    np.testing.assert_allclose(x[1:], after_a_step(x[:-1], u[:-1] + drive, rate), atol=1e-12)


def test_a_name_with_a_dot_may_be_set_as_a_dotted_key():
    build(2)
    dotted = run(lags(), {"dynamics.params.parameters.load.ramp": 2.0}, allow_code=True)
    assert_identical(dotted, run(lags({"parameters": {"load.ramp": 2.0}}), allow_code=True))
    assert np.abs(dotted.x - motion(linear())[0]).max() > 0.1


@pytest.mark.parametrize("kind", KINDS)
def test_integer_and_boolean_inputs_get_the_nearest_value(kind):
    build(**KINDS[kind], roles={"push": "discrete input", "on": "discrete input"})
    scenario = lags(control={"c": 40.0}, initial={"box": 50.0})
    scenario["dynamics"]["B"] = [[1, 1, 0.1]]
    x, u = motion(scenario)
    real, push, on = np.split(u[:-1], 3, axis=2)
    assert push.max() > 128 and (on > 0.5).any()
    whole = np.rint(push if kind.startswith("fmi2") else push.clip(-128, 127))
    np.testing.assert_allclose(x[1:], after_a_step(x[:-1], real + whole + (on > 0.5)), atol=1e-5)


@pytest.mark.parametrize("version", [2, 3])
def test_a_boolean_output_is_a_state_if_the_model_has_room_for_it(version):
    build(version, roles={"positive": "output"})
    np.testing.assert_allclose(motion(lags())[0], motion(linear())[0], atol=1e-12)
    starts = {"states": {agent: [0.1, 1] for agent in AGENTS}}
    scenario = lags({"parameters": {"push": -1}}, initial=starts)
    scenario["dynamics"] |= {"A": [[-0.5, 0], [0, -1]], "B": [[1], [0]]}
    x, _ = motion(scenario)
    assert set(x[..., 1].flat) == {0, 1}
    np.testing.assert_array_equal(x[..., 1], x[..., 0] > 0)


@pytest.mark.parametrize("version", [2, 3])
def test_a_calculated_output_starts_from_another_variable_or_from_its_own_value(version):
    build(version, roles={"x": "inner state", "y": "output"})
    np.testing.assert_allclose(motion(lags({"initial": ["x"]}))[0], motion(linear())[0])
    x, _ = motion(lags({"parameters": {"push": 1}}, initial={"box": 0.0}))
    np.testing.assert_allclose(x[:, 0, 0], 2 * (1 - np.exp(-DT * np.arange(51) / 2)))
    with pytest.raises(trustsync.RunError, match=r"params\.initial\. It says: read-only"):
        motion(lags())


def test_a_parameter_that_the_fmu_overwrites_fails():
    build(3, roles={"positive": "writable local"})
    motion(lags({"parameters": {"positive": True}}, initial={"centre": [2.0], "box": 1.0}))
    with pytest.raises(trustsync.RunError, match=r"parameters\.positive: lag\.fmu calculates it"):
        motion(lags({"parameters": {"positive": True}}, initial={"centre": [-2.0], "box": 1.0}))


@pytest.mark.parametrize("box", [5.0, 5e-9])
def test_an_initial_state_that_is_not_taken_fails_in_any_unit(box):
    build(3)
    with pytest.raises(trustsync.RunError, match="did not take its initial state"):
        motion(lags({"initial": ["load.ramp"]}, initial={"box": box}))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"state": ["x"]}, "dynamics.params: unknown key 'state'; did you mean 'states'?"),
        ({"states": [1]}, "dynamics.params.states.0: must be a valid string"),
        ({"states": ["rates"]}, "params.states: lag.fmu has no variable 'rates'; it has rate, "),
        ({"states": ["table"]}, "params.states: 'table' is of type String"),
        ({"states": ["x", "y"]}, "A and B are for 1 states and 1 inputs, but lag.fmu has 2 (x, y)"),
        ({"inputs": ["rate"]}, "params.inputs: 'rate' cannot change during a run"),
        ({"inputs": ["u", "u"]}, "params.inputs: 'u' is there twice"),
        ({"parameters": {"on": 2}}, "parameters.on: expected true or false, got 2"),
        ({"parameters": {"push": 1.5}}, "parameters.push: expected a whole number"),
        ({"parameters": {"push": 128}}, "a whole number that fits Int8, got 128"),
        ({"parameters": {"gear": 2}}, "parameters.gear: expected one of low, high, got 2"),
        ({"parameters": {"table": 1}}, "parameters.table: expected text"),
        ({"parameters": {"rate": "fast"}}, "parameters.rate: expected a number"),
        ({"parameters": {"rate": [1, 2]}}, "parameters.rate: expected one value"),
        ({"parameters": {"rate": -1}}, "-1.0 is below the FMU's minimum of 0"),
        ({"parameters": {"u": [1, 2]}}, "parameters.u: expected an array of shape [1]"),
        ({"parameters": {"tolerance": 1}}, "parameters.tolerance: it is a constant"),
        ({"parameters": {"rate": {"1": 1}}}, "the table has no value for agent 2"),
        ({"parameters": {"n": 10**12}}, "lag.fmu has 1000000000000 (x) as states"),
    ],
)
def test_params_that_do_not_fit_are_refused_before_the_run(params, message):
    build(3, arrays=True)
    with pytest.raises(trustsync.ScenarioError) as raised:
        run(lags(params), allow_code=True)
    assert message in str(raised.value)
