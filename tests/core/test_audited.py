"""`audited`: liars that forge their relays, and the graphs that give witnesses against them."""

import numpy as np
import pytest
from cases import (
    IMP,
    INTEGRATOR,
    assert_same,
    attack,
    figures,
    five,
    one_agent,
    simulate,
    take_step,
)

import trustsync
from agents.defences.audited.views import convicting
from coordinator.graph import Graph
from coordinator.scenario.attacks import relay_ranks

AUDITED = {"defence.kind": "audited", "duration": 16.0, "dt": 0.02, "metrics.tail": 3.0}
COMPLETE = {"kind": "complete", "size": 6}
DENSE = {"kind": "circulant", "size": 10, "offsets": [1, 2, 3, 4, 5]}
PAIRS = [(i, i % 8 + 1) for i in range(1, 9)] + [(1, 5)]
SPARSE = {"edges": [list(link) for j, i in PAIRS for link in ((j, i), (i, j))]}
PUSH, STILL = ({"kind": "constant", "value": value} for value in (5, 0))
BAD_NETWORK = [
    {"kind": "loss", "probability": 0.2},
    {"kind": "delay", "delay": 0.06, "jitter": 0.02},
]


@pytest.mark.parametrize(
    ("graph", "lie"),
    [
        (COMPLETE, attack(1, 0, lie=True)),
        (COMPLETE, attack(1, 0, IMP | {"amplitude": 1}, lie=True)),
        (COMPLETE, attack(1, 0, on="broadcast", to=[2, 3])),
        (COMPLETE, attack(1, 0, PUSH, "state", lie=True)),
        (COMPLETE, attack(1, 0, STILL, lie=True, distrust=True)),
        (DENSE, attack(1, 0, IMP | {"amplitude": 2}, "broadcast")),
    ],
    ids=["large", "small", "two-faced", "any state", "distrusts all", "fewer witnesses"],
)
def test_a_liar_from_the_start_is_convicted(graph, lie):
    got = figures(five(graph=graph, attack=[lie]), AUDITED, range(2))
    assert got["error"].max() <= 1.5 and got["spread"].max() <= 0.15
    assert got["links_rightly_cut"].min() >= 2 and not got["links_wrongly_cut"].any()


def test_a_forged_relay_satisfies_the_law_and_only_the_least_seen_is_false():
    scenario = five(graph=SPARSE, attack=[attack(1, 0, PUSH, lie=True)], noise={})
    liar, heard = one_agent(scenario, 0, AUDITED), np.array([[1.0, 2], [0, -1], [3, 0]])
    take_step(liar, 0, state=heard, belief=1, trust=1)
    true = liar.inbox.discrepancy.copy()
    said = next(liar.step(1))
    relays, gain = said.field("relay"), liar.view.model.gain
    assert said.field("inputs")[0, 0] == pytest.approx((gain @ relays.sum(axis=0))[0])
    assert said.field("inputs")[0, 0] == pytest.approx((gain @ true.sum(axis=0))[0] + 5)
    assert (relays != true).any(axis=1).sum() == 1


@pytest.mark.parametrize("on", ["actuator", "broadcast"])
def test_on_a_sparse_graph_a_liar_burns_one_link_after_another(on):
    scenario = five(graph=SPARSE, dynamics=INTEGRATOR, attack=[attack(1, 6, PUSH, on, lie=True)])
    got = figures(scenario, AUDITED, range(2))
    assert (got["links_rightly_cut"] == 3).all() and not got["links_wrongly_cut"].any()
    assert got["spread"].max() <= 0.25 and got["error"].max() <= 0.25


def test_only_a_links_sender_can_kill_it_and_nobody_may_cite_it_then():
    scenario = trustsync.load(five(graph=SPARSE, noise={}, initial={"box": 0}), AUDITED)
    deployment = scenario.deploy({})
    accuser = deployment.group([1], [0]).monitor._audit.accusations
    accuser.accuse(np.array([True, False]), 0)  # agent 2 kills its link to agent 1
    genuine = accuser._known[0][scenario.graph.link_index[1, 0]]
    for told, believed in ((genuine, True), ((genuine[0] + 1, *genuine[1:]), False)):
        hearer = one_agent(scenario, 7)  # agent 8 hears 1, which goes on citing all its links
        for step in range(60):
            cited = np.arange(3) < np.array([[3], [2]])
            said = take_step(hearer, step, accusation=told, belief=1, trust=1, relay_weight=cited)
            if step == 1:
                assert hearer.outbox.layout.field("accusation", said).any() == believed
        assert hearer.monitor.trust.tolist() == [not believed, 1]


def test_a_link_that_was_killed_for_an_attack_on_it_is_revived():
    spoof = attack([1, 2], 3, PUSH, "link", lie=True, stop=4)
    scenario = five(graph=SPARSE, dynamics=INTEGRATOR, attack=[spoof])
    share = simulate(scenario, AUDITED | {"duration": 24.0}).link("share")
    assert share[:, 190].min() == 0 and share[:, -1].min() == 1


@pytest.mark.parametrize(
    "changes",
    [
        {"fault": BAD_NETWORK, "dynamics.mismatch": 0.05, "noise.sensor": 0.02},
        {
            "noise.link": 0,
            "fault": [*BAD_NETWORK, {"kind": "pause", "agent": 2, "start": 1, "stop": 1.1}],
        },
        {"defence.assumed.link": 0.05, "dynamics.input_limit": [-2, 3]},
        {"graph": {"sequence": [SPARSE["edges"], [[1, 2, 0.5]]], "dwell": 0.1}},
        {"command": [{"agent": 3, "start": 1.0, "signal": PUSH}]},
    ],
    ids=["imperfect", "exact", "noisier and limited", "switching", "command"],
)
def test_it_cuts_nothing_without_an_attack(changes):
    got = figures(five(graph=COMPLETE), AUDITED | {"duration": 8.0} | changes, range(3))
    assert not got["links_wrongly_cut"].any() and not got["false_alarms"].any()


def test_without_an_attack_it_is_exactly_the_undefended_law():
    audited, plain = (simulate(five(), {"defence.kind": kind}) for kind in ("audited", "none"))
    assert np.array_equal(audited.agent("x"), plain.agent("x"))


def test_a_seed_gives_the_same_bits_alone_and_in_a_batch():
    scenario = five(graph=SPARSE, attack=[attack(1, 1, lie=True), attack(3, 1)], fault=BAD_NETWORK)
    changes = AUDITED | {"duration": 3.0, "metrics.tail": 1.0}
    assert_same(simulate(scenario, changes, [0, 1]).first_seed(), simulate(scenario, changes))


def test_no_receiver_can_tell_a_liar_without_witnesses_from_a_commanded_source():
    """Agent 3 hears only 2, which alone hears 1. Either 1 is pushed, or 2 says that it was."""
    chain = five(graph={"edges": [[1, 2], [2, 3]]}, dynamics=INTEGRATOR, noise={}, duration=2.0)
    chain |= {"initial": {"box": 0}, "defence": {"kind": "audited", "assumed": {"leaders": []}}}
    honest = one_agent(chain, 1)
    pull = honest.view.model.gain[0, 0]
    liar = one_agent(chain | {"attack": [attack(2, 0, PUSH, lie=True)]}, 1)
    for step in range(100):
        source = liar.plant.state[0, 0]
        lies, truth = liar.step(step), honest.step(step)
        false, true = next(lies), next(truth)
        assert false.agents == pytest.approx(true.agents) and false.links == pytest.approx(
            true.links
        )
        for group, turn, state in ((liar, lies, 0.0), (honest, truth, 5 / pull)):
            rows = np.zeros_like(group.inbox.rows)
            rows[:, 0], rows[:, group.inbox.layout.belief] = state, 1
            with pytest.raises(StopIteration):
                turn.send((rows, None, None))
    assert source > 1


def test_analyze_says_against_whom_the_graph_gives_witnesses():
    def unwitnessed(graph):
        found = trustsync.analyze(five(graph=graph), time_limit=0)
        return found["unwitnessed"], found["unwitnessed_two_faced"]

    assert unwitnessed(COMPLETE) == ([], [])
    assert unwitnessed(DENSE)[0] == []
    assert unwitnessed(SPARSE) == ([], list(range(1, 9)))
    assert unwitnessed({"edges": [[1, 2], [2, 1], [2, 3], [3, 2]]})[0] == [2]
    assert unwitnessed({"edges": [[1, 2], [2, 3], [3, 1]]})[0] == [1, 2, 3]


def test_a_liar_forges_what_fewest_can_check():
    senders = [[1, 2], [], [], [0, 1, 4], [1]]  # 3 hears the liar 0, and has two views of 1
    assert [convicting(senders, 0, subject, [3]) for subject in (1, 2)] == [{3}, set()]
    graph = Graph.build((j, i, 1.0) for i, heard in enumerate(senders) for j in heard)
    assert relay_ranks(graph, 0, [3]) == [1, 0]


def test_distrust_needs_a_liar():
    with pytest.raises(trustsync.ScenarioError, match="set lie = true"):
        trustsync.load(five(attack=[attack(distrust=True)]))
