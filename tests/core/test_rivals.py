"""The paper's defence and W-MSR."""

import numpy as np
import pytest
from cases import attack, figures, five, simulate

from agents.defences.wmsr import trim

NON_IMP = {"kind": "sine", "offset": 10, "amplitude": 5, "omega": 2}
FREE_MOTION = {"kind": "sine", "amplitude": 5, "omega": 1, "phase": [np.pi / 2, 0]}
PAPER = {"defence.kind": "paper", "duration": 44.0, "dt": 0.02}


@pytest.mark.parametrize(
    "attacks",
    [[], [attack(5, 20)], [attack(5, 20, NON_IMP)], [attack([5, 4], 20, FREE_MOTION, "link")]],
    ids=["clean", "imp", "non-imp", "link"],
)
def test_the_papers_defence_meets_its_targets_with_the_derived_arming_time(attacks):
    got = figures(five(attack=attacks), PAPER)
    assert got["spread"].max() <= 0.15
    assert got["error"].max() <= 0.15
    assert not got["false_alarms"].any()
    assert (got["links_rightly_cut"] == len(attacks)).all()


def test_unarmed_it_deadlocks_without_any_attack():
    assert np.median(figures(five(), PAPER | {"defence.arm_after": 0})["spread"]) > 1


def test_the_printed_trust_rule_does_not_remove_a_link_attack():
    scenario = five(attack=[attack([5, 4], 20, FREE_MOTION, "link")])
    assert (
        figures(scenario, PAPER | {"defence.trust_rule": "printed", "dt": 0.05}, range(3))[
            "spread"
        ].min()
        > 1
    )


def test_an_imp_attack_shows_at_agent_4_in_the_folded_divergence_alone():
    alarm = simulate(five(attack=[attack(5, 20)]), PAPER | {"defence.kind": "none"}).agent("alarm")
    assert alarm[:, -1].tolist() == [[0, 0], [0, 0], [0, 0], [1, 0], [0, 1]]


def test_it_works_without_noise():
    got = figures(five(attack=[attack(5, 24)]), PAPER | {"noise.link": 0}, range(3))
    assert got["spread"].max() < 0.15
    assert not got["false_alarms"].any()


@pytest.mark.parametrize(
    ("values", "most", "survivors"),
    [([0, 1, 4, 5, 100], 1, [1, 4, 5]), ([3, 4, 5], 2, [3]), ([0, 9], 0, [0, 9]), ([2], 1, [])],
)
def test_wmsr_drops_the_extremes_on_each_side_of_its_own_value(values, most, survivors):
    values = np.array(values)
    _, kept = trim(values[:, None] - 3.0, np.array([0, len(values)]), most)
    assert values[kept == 1].tolist() == survivors


def test_wmsr_keeps_consensus_within_the_intact_agents_initial_range():
    scenario = five(
        dynamics={"A": [[0]], "B": [[1]]},
        graph={"kind": "complete", "size": 5},
        noise={"link": 0},
        defence={"kind": "wmsr"},
        attack=[attack(5, 0, {"kind": "ramp", "slope": 100}, lie=True)],
    )
    x = simulate(scenario).agent("x")[:4, :, 0]
    assert x[:, 0].min() <= x.min() <= x.max() <= x[:, 0].max()
    assert np.ptp(x[:, -1]) < 1e-3


@pytest.mark.parametrize("trim", ["input", "frame"])
def test_wmsr_keeps_oscillators_together_on_a_robust_graph(trim):
    scenario = five(graph={"kind": "complete", "size": 6}, attack=[attack(1, 10, lie=True)])
    got = figures(scenario, PAPER | {"defence.kind": "wmsr", "defence.trim": trim}, range(3))
    assert got["spread"].max() < 0.2
