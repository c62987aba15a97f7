"""Runs against closed forms: the Kronecker solution, and Theorems 1 to 3."""

import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from cases import FIVE, IMP, attack, five, simulate

import trustsync

QUIET = {"noise.link": 0, "defence.kind": "none", "duration": 40.0, "dt": 0.02}


def kronecker_step(scenario):
    loop, size = scenario.loop, len(scenario.agents)
    adjacency = np.zeros((size, size))
    for sender, receiver, *weight in scenario.settings.graph.edges:
        adjacency[receiver - 1, sender - 1] = weight[0] if weight else 1
    laplacian = np.diag(adjacency.sum(axis=1)) - adjacency
    Ad, Bd, *_ = scipy.signal.cont2discrete((loop.A, loop.B, loop.K, 0), loop.dt)
    return np.kron(np.eye(size), Ad) - loop.c * np.kron(laplacian, Bd @ loop.K)


@pytest.mark.parametrize("seed", range(4))
def test_a_quiet_undefended_run_is_the_kronecker_solution(seed):
    rng = np.random.default_rng(seed)
    states, inputs = 1 + seed, 1 + seed // 2
    spin = rng.normal(size=(states, states))
    edges = [[i, i + 1, rng.uniform(0.5, 2)] for i in range(1, 6)] + [[6, 2, 0.7], [4, 1, 1.3]]
    keys = {"dynamics": {"A": spin - spin.T, "B": rng.normal(size=(states, inputs))}}
    scenario = trustsync.load(five(graph={"edges": edges}, **keys), QUIET | {"duration": 10.0})
    x = trustsync.run(scenario, inline=bool(seed), report=False).x.reshape(501, -1)
    step, expected = kronecker_step(scenario), x[0]
    for row in x:
        assert row == pytest.approx(expected, abs=1e-9)
        expected = step @ expected


def test_the_riccati_gain_has_the_reference_value():
    assert trustsync.load(five()).loop.K[0] == pytest.approx([1.35219345, 0.41421356], abs=1e-8)


def test_theorem_3_an_imp_attack_off_the_roots_moves_agents_unnoticed():
    block = simulate(five(attack=[attack(5)]), QUIET | {"dt": 0.01})
    x, eta = block.agent("x")[:, -1], block.agent("tracking_error")[:, -1]
    distance = np.linalg.norm(x - x[0], axis=1)
    assert distance == pytest.approx([0, 0, 0, 20 / 2**1.5 / 3, 20 / 2**1.5], abs=2e-3)
    assert np.abs(eta[:4]).max() < 1e-4 < 5 < np.linalg.norm(eta[4])


def test_theorem_2_an_imp_attack_on_the_root_grows_by_ten_a_second():
    x = simulate(five(attack=[attack(1)]), QUIET | {"initial.box": 0}).agent("x")
    period = round(2 * np.pi / 0.02)
    growth = np.linalg.norm(x[:, -1], axis=1) - np.linalg.norm(x[:, -1 - period], axis=1)
    assert growth / (period * 0.02) == pytest.approx([10] * 5, rel=0.01)


@pytest.mark.parametrize(("amplitude", "balanced"), [(-10, True), (-9, False)])
def test_theorem_1_inputs_vanish_only_if_the_weighted_attacks_cancel(amplitude, balanced):
    graph = {"edges": [[1, 2, 1.0], [2, 1, 2.0], [2, 3]]}  # p = (1/3, 2/3, 0)
    attacks = [attack(1), attack(2, signal=IMP | {"amplitude": amplitude})]
    scenario = five(graph=graph, attack=attacks)
    block = simulate(scenario, QUIET)
    corrupted = np.abs(block.agent("u") + block.agent("injected"))[:, -300:].max()
    assert bool(corrupted < 1e-3) is balanced
    assert trustsync.analyze(scenario)["prediction"]["balanced"] is balanced


def test_noise_has_the_stated_statistics():
    covariance = [[0.04, -0.01], [-0.01, 0.01]]
    changes = {"noise.link": covariance, "noise.process": 0.3, "defence.kind": "none"}
    block = simulate(five(graph={"edges": [[1, 2, 2.0]]}), changes, seeds=list(range(50)))
    x = block.agent("x")
    heard = block.agent("tracking_error")[1] / 2 - (x[0] - x[1])
    assert np.cov(heard.swapaxes(0, 1).reshape(2, -1)) == pytest.approx(
        np.array(covariance), rel=0.06
    )
    drift = scipy.linalg.expm(np.array([[0, -0.01], [0.01, 0]]))
    assert (x[0, 1:] - drift @ x[0, :-1]).std() == pytest.approx(0.3 * 0.1, rel=0.02)


def test_an_attack_or_another_agent_leaves_all_noise_as_it_was():
    base = five(defence={"kind": "none"}, noise={"link": 0.1, "process": 0.1})
    noisy = attack(5, signal={"kind": "noise", "std": 3})
    plain = simulate(base).agent("x")
    other = simulate(base | {"attack": [noisy], "graph": {"edges": [*FIVE, [4, 6]]}}).agent("x")
    assert np.array_equal(plain[:3], other[:3])
    assert np.array_equal(plain[:, :201], other[:5, :201])
    assert not np.array_equal(plain[3], other[3])
    assert not np.array_equal(plain, simulate(base, {"seed": 1}).agent("x"))


def test_consensus_reaches_the_average():
    block = simulate("average-consensus", {"attack": [], "noise.link": 0, "duration": 12.0})
    assert block.agent("x")[:, -1, 0] == pytest.approx([4.5] * 8, abs=1e-6)


def test_the_platoon_keeps_its_gaps_and_only_the_good_gains_are_stable():
    x = simulate("platoon", {"attack": [], "dt": 0.02, "duration": 30.0}).agent("x")[:, -1]
    assert -np.diff(x[:, 0]) == pytest.approx([10] * 10, abs=0.05)
    assert x[:, 1] == pytest.approx([30] * 11, abs=1)
    assert trustsync.analyze("platoon")["stable"]
    assert not trustsync.analyze("platoon", {"control.K": [[1, 0.2, 1]]})["stable"]


def test_a_formation_is_held_by_a_constant_input_where_it_needs_one():
    changes = QUIET | {"formation.offsets": {4: [0, 3]}}
    block = simulate(five(), changes)
    assert block.agent("x")[3, -1] - block.agent("x")[0, -1] == pytest.approx([0, 3], abs=1e-4)
    assert block.agent("u")[3, -1] == pytest.approx([3], abs=1e-4)


def test_heterogeneous_outputs_follow_the_exosystem():
    changes = {"attack": [], "noise.link": 0, "dt": 0.05, "duration": 40.0}
    block = simulate("heterogeneous", changes)
    start = block.agent("exosystem")[:, 0].mean(axis=0)  # the graph is balanced
    expected = (scipy.linalg.expm(np.array([[0, -40.0], [40, 0]])) @ start)[0]
    assert block.agent("output")[:, -1, 0] == pytest.approx([expected] * 6, abs=1e-6)
    assert np.isnan(block.agent("x")[:3, -1]).sum(axis=1).tolist() == [2, 1, 0]


def test_the_microgrid_returns_to_60_hz_despite_its_spoofed_link():
    outputs = simulate("microgrid").agent("output")[:, -1, 0]
    assert outputs == pytest.approx([2 * np.pi * 60] * 5, abs=0.02)
