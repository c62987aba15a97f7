import json

import numpy as np
import pytest
from cases import IMP, INTEGRATOR, attack, cli, five, simulate, write
from scipy.spatial.distance import pdist

import trustsync

DOUBLE = {"A": [[0, 1], [0, 0]], "B": [[0], [1]]}
RAMP = {"kind": "ramp", "slope": 1}


def test_the_five_agents():
    got = trustsync.analyze(five(attack=[attack(5)], duration=60.0))
    assert (got["agents"], got["edges"], got["roots"], got["robustness"]) == (5, 6, [1], 1)
    assert got["p"] == [1, 0, 0, 0, 0]
    assert got["spectrum"] == [[0, 0], [1, 0], [1, 0], [1, 0], [3, 0]]
    assert (got["gain_bound"], got["stable"], got["intact_spanning_tree"]) == (0.5, True, True)
    assert got["assumption_3"][3] == {
        "agent": 4,
        "attacked_neighbours": 1,
        "intact_neighbours": 2,
        "holds": True,
    }
    assert (got["attacks"][0]["class"], got["attacks"][0]["reaches"]) == ("IMP", [4])
    assert got["prediction"]["outcome"] == "desynchronised"
    assert got["prediction"]["spread"] == pytest.approx(2.357, abs=1e-3)


def test_the_command_describes_what_cannot_run(tmp_path):
    path = write(tmp_path / "s.toml", five(graph={"edges": [["a", "c"], ["b", "c"]]}, dt=1.0))
    got = json.loads(cli("analyze", path, "--json").stdout)
    assert (got["agents"], got["edges"], got["roots"], got["robustness"]) == (3, 2, [], 0)
    assert got["spectral_radius"] > 1
    assert "no spanning tree" in cli("analyze", path).stdout


@pytest.mark.parametrize(
    ("dynamics", "signal", "keys", "kind"),
    [
        (None, IMP | {"omega": 2}, {}, "non-IMP"),
        (None, IMP | {"offset": 1}, {}, "non-IMP"),
        (None, IMP, {"period": 1.0}, "non-IMP"),
        (None, {"kind": "noise"}, {}, "non-IMP"),
        (
            None,
            {"kind": "generator", "Psi": [[0, 1], [-1, 0]], "initial": [1, 0], "C": [[1, 0]]},
            {},
            "IMP",
        ),
        (INTEGRATOR, {"kind": "constant", "value": 2}, {}, "IMP"),
        (INTEGRATOR, RAMP, {}, "non-IMP"),
        (DOUBLE, RAMP, {}, "IMP"),
    ],
)
def test_attack_classes(dynamics, signal, keys, kind):
    scenario = five(attack=[attack(5, signal=signal, **keys)])
    assert (
        trustsync.analyze(scenario, {"dynamics": dynamics} if dynamics else {})["attacks"][0][
            "class"
        ]
        == kind
    )


def test_heterogeneous_attacks_are_classed_against_the_exosystem():
    got = trustsync.analyze("heterogeneous")["attacks"][0]
    assert (got["class"], got["outcome"]) == ("IMP", "destabilised")
    own = trustsync.analyze("heterogeneous", {"attack.on": "actuator", "attack.signal": IMP})[
        "attacks"
    ][0]
    assert (own["class"], own["reaches"], own["outcome"]) == ("IMP", [], "synchronised")


def random_case(seed):
    rng = np.random.default_rng(seed)
    omega = [0, 1.0, 1.7][seed % 3]
    dynamics = {"A": [[0, -omega], [omega, 0]], "B": [[1], [0]]} if omega else INTEGRATOR
    pairs = {(int(rng.integers(1, i)), i) for i in range(2, 6)}
    pairs |= {(int(s), int(r)) for s, r in rng.integers(1, 6, (3, 2)) if s != r}
    edges = [[s, r, rng.uniform(0.8, 1.5)] for s, r in sorted(pairs)]
    on, link = (
        rng.choice(["actuator", "actuator", "sensor", "link"]),
        edges[rng.integers(len(edges))],
    )
    signal = IMP | {"amplitude": 4, "omega": rng.choice([omega, omega, 2.6]), "phase": 1}
    source = attack(link[:2] if on == "link" else link[0], 0, signal, on)
    keys = {"dynamics": dynamics, "graph": {"edges": edges}, "attack": [source], "noise": {}}
    return five(
        **keys, duration=60.0, dt=0.04, defence={"kind": "wmsr", "F": 0}, initial={"box": 0}
    )


@pytest.mark.parametrize("seed", range(24))
def test_the_prediction_agrees_with_simulation(seed):
    scenario = random_case(seed)
    got, block = trustsync.analyze(scenario), simulate(scenario)
    intact, outcome = [agent - 1 for agent in got["intact"]], got["prediction"]["outcome"]
    x = block.agent("x")
    spread = np.mean([pdist(points).max() for points in x[intact, -250:].swapaxes(0, 1)])
    assert spread == pytest.approx(got["prediction"]["spread"], rel=0.08, abs=0.01)
    common = np.linalg.norm(np.tensordot(got["p"], x, 1), axis=1)
    assert (common[-250:].max() > 1.5 * common[500:750].max() + 0.01) == (outcome == "destabilised")
    corrupted = np.abs(block.agent("u") + block.agent("injected"))[:, -250:].max()
    if outcome in ("desynchronised", "disturbed"):
        assert (corrupted < 0.01) == (outcome == "desynchronised")
    moved = [agent for agent in got["intact"] if np.abs(x[agent - 1]).max() > 0]
    assert set(moved) <= set(got["attacks"][0]["reaches"])
