"""`analyze` with the features of the field: it predicts, or says that the theory does not apply."""

import itertools

import numpy as np
import pytest
from cases import FIVE, IMP, attack, figures, five, simulate

import trustsync
from coordinator.graph import Graph
from trustsync.analysis.rs_robustness import largest_s


def by_definition(hears, r):
    size, fewest = len(hears), len(hears)
    for places in map(np.array, itertools.product(range(3), repeat=size)):
        sets = [places == 1, places == 2]
        counts = [int((hears[each][:, ~each].sum(axis=1) >= r).sum()) for each in sets]
        if all(count < each.sum() for count, each in zip(counts, sets, strict=True)):
            fewest = min(fewest, sum(counts))
    return fewest


@pytest.mark.parametrize("seed", range(8))
def test_the_largest_s_is_that_of_the_definition(seed):
    hears = (np.random.default_rng(seed).random((6, 6)) < 0.7) & ~np.eye(6, dtype=bool)
    graph = Graph.build([(j, i, 1.0) for i, j in np.argwhere(hears)], range(6))
    assert [largest_s(graph, r, 60) for r in (1, 2, 3)] == [
        by_definition(hears, r) for r in (1, 2, 3)
    ]


@pytest.mark.parametrize(("size", "tolerated"), [(4, 1), (5, 2)])
def test_wmsr_on_a_complete_graph_tolerates_a_minority(size, tolerated):
    analysis = trustsync.analyze(five(graph={"kind": "complete", "size": size}), time_limit=60)
    assert analysis["wmsr_tolerates"] == tolerated


@pytest.mark.parametrize(
    ("agent", "omega", "outcome"),
    [(5, 1, "desynchronised"), (5, 3, "disturbed"), (1, 1, "destabilised")],
)
def test_the_theorems_hold_for_a_discrete_plant(agent, omega, outcome):
    turn = [[np.cos(0.2), -np.sin(0.2)], [np.sin(0.2), np.cos(0.2)]]
    halves = {"kind": "sum", "terms": [IMP | {"omega": omega, "amplitude": 10}] * 2}
    scenario = five(
        dynamics={"A": turn, "B": [[0.2], [0]], "discrete": True},
        control={},
        attack=[attack(agent, signal=halves)],
        noise={},
        defence={"kind": "none"},
        dt=0.2,
        duration=100.0,
    )
    prediction = trustsync.analyze(scenario)["prediction"]
    assert prediction["outcome"] == outcome
    assert prediction["spread"] == pytest.approx(
        figures(scenario, seeds=[0])["spread"][0], rel=0.03
    )


def test_the_decay_on_a_switching_graph_is_that_of_a_run():
    graph = {"sequence": [[[1, 2], [3, 1]], [[2, 3]]], "dwell": 0.5}
    scenario = five(
        dynamics={"A": [[0]], "B": [[1]]}, graph=graph, noise={}, duration=200.0, dt=0.1
    )
    scenario |= {"control": {"c": 0.1}, "defence": {"kind": "wmsr", "F": 0}}
    analysis = trustsync.analyze(scenario)
    spread = np.ptp(simulate(scenario).agent("x")[..., 0], axis=0)
    assert analysis["prediction"]["outcome"] == "synchronised"
    assert analysis["decay_rate"] == pytest.approx(np.log(spread[0] / spread[-1]) / 200, rel=0.03)


def test_an_attack_on_a_link_passes_an_observer_by():
    scenario = five(attack=[attack([5, 4], on="link")], noise={}, duration=40.0)
    changes = {"dynamics.C": [[0, 1]], "defence.kind": "none"}
    predicted = trustsync.analyze(scenario, changes)["prediction"]["spread"]
    assert predicted == pytest.approx(figures(scenario, changes, [0])["spread"][0], rel=0.03)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"dynamics.input_limit": [-1, 1]}, "input limits"),
        ({"dynamics.C": [[0, 1]]}, "attacks that pass through an observer"),
        ({"graph": {"sequence": [FIVE, FIVE[:2]]}}, "attacks on a switching graph"),
        ({"graph.range": 3.0}, "links by distance"),
        ({"communication": {"rule": "threshold", "threshold": 1}}, "messages that are held back"),
        ({"attack": [{"on": "dos"}]}, "denial of service"),
        ({"attack.on": "state"}, "an agent that announces any signal"),
    ],
)
def test_it_says_where_the_theory_does_not_apply(changes, reason):
    prediction = trustsync.analyze(five(attack=[attack()]), changes)["prediction"]
    assert (prediction["outcome"], prediction["beyond_theory"]) == ("unknown", [reason])
    assert prediction["spread"] is None and reason in prediction["explanation"]


def test_an_attack_reaches_back_along_physical_links():
    assert trustsync.analyze("microgrid-lines")["attacks"][0]["reaches"] == [
        "dg1",
        "dg2",
        "dg3",
        "dg4",
    ]
