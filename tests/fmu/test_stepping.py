"""An FMU's time and events, against closed forms and FMPy's own loop."""

from pathlib import Path

import fmpy
import numpy as np
import pytest
from cases import attack, run
from fmu.lags import (
    DT,
    EARLY,
    KINDS,
    STUCK,
    VARIES,
    after_a_step,
    build,
    lags,
    linear,
    motion,
    rewrite,
)

import trustsync

EXPERIMENT = '<DefaultExperiment startTime="7" stopTime="7.1" tolerance="1e-3"/>'


def close(kind):
    return {"rtol": 0, "atol": 1e-6 if "exchange" in kind else 1e-12}


@pytest.mark.parametrize("kind", KINDS)
def test_it_moves_as_its_equation_says(kind):
    build(**KINDS[kind])
    np.testing.assert_allclose(motion(lags())[0], motion(linear())[0], **close(kind))


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(("time", "step", "after"), [(0.204, 20, 0.006), (0.2, 19, 0)])
def test_a_time_event_acts_at_its_time(kind, time, step, after):
    build(**KINDS[kind])
    x, u = motion(lags({"parameters": {"kick_at": time}}))
    expected = after_a_step(x[:-1], u[:-1])
    expected[step] += np.exp(-0.5 * after)
    np.testing.assert_allclose(x[1:], expected, **close(kind))


@pytest.mark.parametrize("version", [2, 3])
def test_a_state_event_acts_where_its_indicator_crosses_zero(version):
    build(version, "ModelExchange")
    starts = {"states": {"1": [1.0]}, "centre": [5.0], "box": 0.0}
    x, _ = motion(lags({"parameters": {"bottom": 0.9}}, initial=starts))
    t, crossing = DT * np.arange(51), -2 * np.log(0.9)
    expected = np.where(t < crossing, np.exp(-t / 2), 1.9 * np.exp((crossing - t) / 2))
    np.testing.assert_allclose(x[:, 0, 0], expected, atol=1e-6)  # the root has no input


@pytest.mark.parametrize("kind", KINDS)
def test_it_agrees_with_fmpys_loop_from_the_default_start_time(kind):
    options = KINDS[kind]  # FMPy's steps differ in their last bits
    fmu = build(**options | {"flags": options.get("flags", VARIES)}, more=EXPERIMENT)
    parameters = {"load.ramp": 2.0, "kick_at": 7.204, "rate": 1.5}
    pushed = attack(1, 0.0, {"kind": "constant", "value": 3.0})  # the root's only input
    x = motion(lags({"parameters": parameters}, attack=[pushed]))[0][:, 0, 0]
    times = 7 + DT * np.arange(len(x))
    theirs = fmpy.simulate_fmu(
        fmu,
        validate=False,
        stop_time=8,
        step_finished=lambda time, _: time < 7.6,
        output_interval=DT,
        relative_tolerance=1e-10,
        record_events=False,
        start_values=parameters | {"x": x[0], "u": 3.0},
    )
    np.testing.assert_allclose(x, np.interp(times, theirs["time"], theirs["x"]), atol=1e-6)


@pytest.mark.parametrize("version", [2, 3])
@pytest.mark.parametrize(
    ("params", "noted"),
    [
        ({}, ["start 7", "stop 7.5", "tolerance 0.001"]),
        ({"start_time": 0, "tolerance": 1e-6}, ["start 0", "stop 0.5", "tolerance 1e-06"]),
    ],
)
def test_it_is_told_the_experiment(version, params, noted):
    build(version, more=EXPERIMENT)
    motion(lags(params | {"parameters": {"trace": str(Path.cwd() / "log")}}))
    assert Path("log").read_text().splitlines()[:3] == noted


def test_a_step_that_returns_early_is_completed():
    build(3, flags=VARIES)
    x, _ = motion(lags({"parameters": {"trouble": EARLY, "trouble_at": 0.204}}))
    np.testing.assert_allclose(x, motion(linear())[0], atol=1e-12)


@pytest.mark.parametrize(
    ("kind", "trouble", "message"),
    [
        ("fmi3", EARLY, "returned early at its time 0.204 s, though it cannot vary its step"),
        ("fmi3-events", STUCK, "stuck at its time 0.2 s"),
        ("fmi2-exchange", STUCK, "stuck at its time 0 s"),
    ],
)
def test_a_step_that_cannot_be_completed_fails(kind, trouble, message):
    build(**KINDS[kind])
    with pytest.raises(trustsync.RunError, match=f"agent 1 failed.*{message}"):
        motion(lags({"parameters": {"trouble": trouble, "trouble_at": 0.204}}))


@pytest.mark.parametrize(("inner", "warned"), [(0.002, False), (0.004, True), (0.1, True)])
def test_dt_should_be_a_multiple_of_a_fixed_internal_step(inner, warned, recwarn):
    build(3, flags={"fixedInternalStepSize": inner})
    notes = " ".join(run(lags(), allow_code=True).manifest["warnings"])
    assert (f"lag.fmu moves in fixed steps of {inner} s" in notes) == warned


def test_an_input_clock_gets_a_warning():
    build(3)
    clock = b'<ModelVariables><Clock name="tick" valueReference="99" causality="input"/>'
    rewrite(lambda name, content: (name, content.replace(b"<ModelVariables>", clock)))
    with pytest.warns(UserWarning, match="input clock 'tick', which never ticks"):
        run(lags(), allow_code=True)
