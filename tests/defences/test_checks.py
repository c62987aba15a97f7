"""The self-check and the link check: what they are told, and their rarer paths."""

import numpy as np
import pytest
from cases import INTEGRATOR, attack, five, one_agent, simulate, take_step
from pytest import approx

import trustsync
from agents.defences.checks import CheckOptions
from trustsync.defences import SelfCheck, kl_threshold

PAIR = five(graph={"edges": [[1, 2]]}, dynamics=INTEGRATOR, noise={}, initial={"box": 0})


def settings(scenario, changes=None):
    return trustsync.load(scenario, changes).deploy({}).configs[0].defence


def test_the_threshold_shares_out_the_false_alarms_and_the_floor_follows_the_scale():
    assert CheckOptions() == CheckOptions(1e-3, 0.05, True, None)
    check = settings(five(), {"defence.false_alarm": 0.01, "initial.box": 0.5}).check
    assert check.threshold == approx(kl_threshold(2, 0.01 / (2 * (5 + 6) * 401)))
    assert check.resolution == approx(1e-7) and not len(check.start_up) + len(check.start_up_steps)


def test_a_heterogeneous_agents_plant_is_checked_with_its_own_noise():
    changes = {"dt": 0.05, "noise.sensor": 0.3, "noise.process": 0.7}
    local = settings("heterogeneous", changes).local
    assert (local.R[0, 0], local.Q[0, 0]) == (approx(0.09), approx(0.49 * 0.05))


def test_both_checks_allow_for_an_observers_first_error():
    group = one_agent(five(), 1, {"dynamics.C": [[0, 1]]})
    take_step(group, 0, belief=1)
    monitor, half = group.monitor, group.monitor.settings[0].check.start_up[0] / 2
    assert monitor.self_check.residual.allowance == approx(half) and half > 0
    assert monitor.link_check.estimates.residual.allowance == approx(half)


def test_a_nonlinear_plant_predicts_from_the_step_before_and_a_failure_is_remembered():
    check = SelfCheck(settings(PAIR).check, 1, lambda step, x, u: x + step)
    for step, y in enumerate([0.0, 0, 1, 3, 6]):
        assert not check(step, np.array([[y]]), np.zeros((1, 1))) and not check.has_failed
    assert check(5, np.array([[99.0]]), np.zeros((1, 1))) and check.has_failed


def test_an_invalid_message_cuts_its_link_and_no_other():
    group = one_agent(five(dynamics=INTEGRATOR), 3)
    for step, state in enumerate([0, [[0], [np.nan], [0]], 0]):
        take_step(group, step, state=state, belief=1)
    assert group.monitor.link_check.policy.cut.tolist() == [False, True, False]


@pytest.mark.parametrize(("left", "admitted"), [(2.0, True), (2.1, False)])
def test_a_lie_has_ended_once_it_is_a_quarter_of_what_it_was(left, admitted):
    group = one_agent(PAIR, 1, {"defence.model_tolerance": 0})
    for step, state in enumerate([0, 0, 4, 8, *[left] * 390]):
        take_step(group, step, state=state, belief=1)
    assert group.monitor.share.tolist() == [admitted]


def test_lost_messages_do_not_end_a_lie():
    lie = attack([1, 2], 1.0, {"kind": "constant", "value": 5}, "link")
    lossy = {"attack": [lie], "fault": [{"kind": "loss", "probability": 0.2}], "duration": 6.0}
    assert not simulate(PAIR | lossy).link("share")[0, 110:].any()
