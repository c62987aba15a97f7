"""Switching graphs, several roots, send rules, laws, and the attacks on messages."""

import networkx as nx
import numpy as np
import pytest
from cases import FIVE, IMP, INTEGRATOR, assert_same, attack, five, simulate
from field.combinations import PLUGINS

import trustsync
from coordinator.inline import Simulation
from coordinator.scenario.amending import amend
from coordinator.scenario.code import permit

TRIGGER = {"rule": "threshold", "threshold": 0.2}


def constant(value):
    return {"kind": "constant", "value": value}


def pair(**keys):
    """Integrators, of which 1 stays at 1, and 2 follows from 0 with u = x₁ − x₂."""
    return {
        "duration": 2.0,
        "dynamics": INTEGRATOR,
        "control": {"c": 1.0, "K": [[1]]},
        "graph": {"edges": [[1, 2]]},
        "initial": {"states": {"1": [1], "2": [0]}},
        "defence": {"kind": "none"},
    } | keys


def heard(scenario, agent=1):
    """What the follower has for its leader's state."""
    block = simulate(scenario)
    return (block.agent("tracking_error") + block.agent("x"))[agent, :, 0]


def test_an_absent_link_is_absent_at_once_and_counts_as_no_loss():
    graph = {"sequence": [[[1, 2]], [], [[1, 2, 3.0]]], "dwell": 0.02}
    run = trustsync.run(pair(graph=graph), inline=True, report=False)
    weights = run.array("u")[:7, 1, 0] / (1 - run.x[:7, 1, 0])
    assert weights == pytest.approx([1, 1, 0, 0, 3, 3, 1])
    assert run.summary["network"]["links"][0]["loss"] == 0
    assert not [event for event in run.events if event["type"].startswith("link")]


def test_a_sequence_may_hold_networkx_graphs():
    graphs = [nx.DiGraph([(1, 2)]), nx.Graph([(2, 3)])]
    graph = trustsync.load(five(graph={"sequence": graphs})).graph
    assert graph.phases == ((1, 0, 0), (0, 1, 1))


def test_followers_of_several_leaders_end_where_theory_says():
    edges = [["a", 1], [1, 2], [2, 1], ["b", 2, 2.0]]
    scenario = pair(graph={"edges": edges, "leaders": ["a", "b"]}, duration=40.0)
    scenario["initial"] = {"states": {"a": [0], "b": [5]}, "box": 9.0}
    run = trustsync.run(scenario, inline=True, report=False)
    assert run.x[-1, :2, 0] == pytest.approx(np.linalg.solve([[2, -1], [-1, 3]], [0, 10]))
    assert "hull distance" in run.verdict and "FAILED" not in run.verdict
    assert trustsync.analyze(scenario)["prediction"]["outcome"] == "contained"
    with pytest.raises(
        trustsync.ScenarioError, match=r"if b is to lead, list it in graph\.leaders"
    ):
        trustsync.run(scenario, {"graph.leaders": ["a"]})


def test_a_held_value_does_not_go_stale_and_messages_are_counted():
    run = trustsync.run(pair(communication=TRIGGER), inline=True, report=False)
    assert run.x[-1, 1, 0] == pytest.approx(1 - 0.99**200)
    assert run.summary["messages_by_agent"] == [1, 5]
    assert run.summary["bytes"] == 8 * (1 * 10 + 5 * 11)
    assert "Messages  6 " in run.verdict
    stale = simulate(pair(communication=TRIGGER, runtime={"stale_after": 0.1}))
    assert stale.agent("x")[1, -1, 0] == pytest.approx(1 - 0.99**11)


def test_a_trigger_has_a_transient_bound_and_a_longest_interval():
    rule = {"rule": "threshold", "transient": 1.0, "decay": 1.0, "max_interval": 1.5}
    sent = simulate(pair(communication=rule)).agent("message_sent")[..., 0]
    assert np.flatnonzero(sent[0]).tolist() == [0, 150]
    assert np.flatnonzero(sent[1])[1] == next(
        k for k in range(99) if 1 - 0.99**k > np.exp(-k / 100)
    )


def test_a_predicting_trigger_stays_silent_while_the_model_holds():
    scenario = five(communication=TRIGGER | {"predict": True}, noise={})
    assert simulate(scenario).agent("message_sent")[0].sum() == 1
    assert simulate(scenario, {"communication.predict": False}).agent("message_sent")[0].sum() > 20


def test_an_agent_that_doubts_itself_says_so_at_once():
    small, quiet = attack(5, 3.0, constant(0.01)), TRIGGER | {"threshold": 50.0}
    block = simulate(five(communication=quiet, attack=[small]), {"defence.model_tolerance": 0})
    assert np.flatnonzero(block.agent("message_sent")[4]).tolist() == [0, 301]


def test_a_law_has_a_state_and_fields_of_its_own_in_which_data_can_be_false():
    law = {"law": f"{PLUGINS}:Integral", "params": {"rate": 4.0}, "c": 4.0, "K": [[1]]}
    pushed = attack(2, 0.0, constant(5))
    block = simulate(pair(control=law, attack=[pushed], duration=9.0))
    assert block.agent("x")[1, -1, 0] == pytest.approx(1, abs=1e-5)
    assert block.agent("integral")[1, -1, 0] == pytest.approx(-5, abs=1e-4)
    chain = pair(control=law, graph={"edges": [[1, 2], [2, 3]]})
    false = [
        attack([2, 3], 1.0, constant(7), "link", field="integral"),
        attack(2, 1.5, constant([0, 100]), "message", field="spare"),
    ]
    added = simulate(chain | {"attack": false}).link("heard") - simulate(chain).link("heard")
    assert added[1, [99, 100, 150]] == pytest.approx([0, 7, 107])


def test_a_false_belief_takes_the_weight_off_a_link():
    false = attack([1, 2], 1.0, constant(-0.75), "link", field="belief")
    share = simulate(pair(attack=[false], defence={"kind": "paper", "arm_after": 9})).link("share")
    assert share[0, [99, 100]].tolist() == [1, 0.25]


def test_an_agent_announces_a_signal_to_each_neighbour_and_the_link_adds_its_noise():
    graph = {"edges": [[1, 2], [1, 3], [1, 4]]}
    ramp = {"kind": "ramp", "offset": 20, "slope": 1}
    told = [attack(1, 1.0, ramp, "state", to=[2]), attack(1, 1.0, constant(-4), "state", to=[3])]
    scenario = pair(graph=graph, attack=told, communication=TRIGGER)
    assert [heard(scenario, i)[150] for i in (1, 2, 3)] == pytest.approx([20.5, -4, 1])
    noisy = heard(scenario | {"noise": {"link": 0.1}}, 2)[100:]
    assert (noisy.mean(), noisy.std()) == pytest.approx((-4, 0.1), abs=0.03)


def test_only_a_liar_announces_a_state_that_passes_the_link_observers():
    slow = attack(1, 0.0, {"kind": "sine", "amplitude": 3}, "state")
    scenario = pair(attack=[slow], defence={"kind": "guarded"})
    assert simulate(scenario).link("trust")[0, -1] == 0
    assert simulate(scenario, {"attack.lie": True}).link("trust").all()


@pytest.mark.parametrize("kind", ["none", "guarded"])
@pytest.mark.parametrize(("policy", "jammed"), [("zero", 0), ("hold", 0.99**49)])
def test_denial_of_service_leaves_the_input_zero_or_held(policy, jammed, kind):
    jam = {"on": "dos", "start": 0.5, "stop": 1.5, "input": policy}
    run = trustsync.run(pair(attack=[jam], defence={"kind": kind}), inline=True, report=False)
    u = run.array("u")[:, 1, 0]
    assert u[50:150] == pytest.approx(jammed)
    assert u[150] == pytest.approx(1 - run.x[150, 1, 0])
    assert run.summary["intact"] == [1, 2] and run.summary["error"] > 0.01
    assert f"denial of service on 1 link (input: {policy}) from 0.5 s to 1.5 s" in run.verdict


@pytest.mark.parametrize(("sensed", "first_heard"), [(True, 30), (False, None)])
def test_a_sender_that_senses_a_jam_tries_again_after_it(sensed, first_heard):
    jam = {"on": "dos", "stop": 0.3, "sensed": sensed}
    u = simulate(pair(attack=[jam], communication=TRIGGER)).agent("u")[1]
    assert next(iter(np.flatnonzero(u)), None) == first_heard


def test_the_terms_of_a_sum_add_up_and_draw_apart():
    noise = {"kind": "noise", "std": 3}
    signal = {"kind": "sum", "terms": [IMP, noise, noise, constant(2)]}
    injected = simulate(five(attack=[attack(5, 0.0, signal)], duration=30.0)).agent("injected")
    rest = injected[4, :, 0] - 20 * np.sin(0.01 * np.arange(3001))
    assert (rest.mean(), rest.std()) == pytest.approx((2, 3 * 2**0.5), abs=0.25)


def spying(sees, at, of=None):
    signal = {"kind": f"{PLUGINS}:Spy", "params": {"at": at} | ({"of": of} if of else {})}
    return five(attack=[attack(4, 1.0, signal, sees=sees)], noise={}, defence={"arm_after": 0.0})


@pytest.mark.parametrize(
    ("sight", "at", "of", "expected"),
    [
        ("model", "model", None, lambda block: 2 * 1.35219345),
        ("state", "state", None, lambda block: block.agent("x")[3, 100:, 0]),
        ("messages", "messages", 2, lambda block: block.agent("x")[1, 100:, 0]),
        ("detectors", "trust", 5, lambda block: block.link("trust")[4, 100:]),
        ("network", "network", 1, lambda block: block.agent("x")[0, 100:, 0]),
    ],
)
def test_an_attacker_sees_what_its_threat_model_allows_and_no_more(sight, at, of, expected):
    block = simulate(spying([sight], at, of))
    np.testing.assert_allclose(block.agent("injected")[3, 100:, 0], expected(block), atol=1e-7)
    others = [each for each in ("model", "state", "messages", "detectors") if each != sight]
    with pytest.raises(trustsync.RunError, match=f'agent 4 .* does not have "{sight}"'):
        simulate(spying(others, at, of))


@pytest.mark.parametrize(
    "entry",
    [
        {"on": "dos", "agent": 2, "input": "hold", "start": 1.0, "stop": 2.0},
        attack(5, 1.0, IMP, "state", stop=2.0),
    ],
)
def test_a_live_attack_acts_as_if_it_had_been_planned(entry):
    plain = trustsync.load(five(communication=TRIGGER, graph={"edges": FIVE}))
    live = Simulation(plain, 0, {})
    live.advance(50)
    planned, injection = amend(plain, {"attack": entry}, 50)
    live.inject(injection)
    expected = Simulation(planned, 0, {})
    expected.advance(50)
    assert_same(live.advance(300), expected.advance(300))


def test_a_live_attack_cannot_ask_for_new_links_or_for_a_field_that_is_not_there():
    scenario = trustsync.load(spying(["state"], "state"))
    wider = scenario.data["attack"][0] | {"sees": ["network"]}
    with pytest.raises(trustsync.ScenarioError, match="must be there from the start"):
        amend(scenario, {"attack": wider}, 10)
    _, false = amend(scenario, {"attack": attack([1, 2], on="link", field="believe")}, 10)
    with pytest.raises(trustsync.ScenarioError, match="did you mean 'belief'"):
        scenario.deploy(permit(scenario, True)).check(false)
