"""What makes no sense is refused before a run, with the key and the reason."""

from pathlib import Path

import pytest
from cases import FIVE, IMP, attack, five
from field.combinations import PLUGINS

import trustsync

LINES = {"physical": {"edges": [[1, 2]]}}
SPRUNG = LINES | {"dynamics.plant": f"{PLUGINS}:Sprung"}
SPARING = str(Path(__file__).parents[1] / "core" / "declaring.py") + ":Sparing"
GAP = {"kind": "gap", "position": [0]}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dynamics.input_limit": [1, -1]}, "input_limit: expected .low, high. with low < high"),
        ({"dynamics.input_limit": 3}, r"input_limit: expected \[low, high\]"),
        ({"dynamics.input_limit": [[0, 0], 1]}, "input_limit: has 2 components"),
        ({"dynamics.dt": 0.01}, "dt is the period of a model with discrete"),
        ({"dynamics": {"A": [[2]], "B": [[0]], "discrete": True}}, "reaches the mode at 2"),
        ({"dynamics.C": [[1, 0, 0]]}, "dynamics.C: has shape 1×3"),
        ({"dynamics.C": [[0, 0]]}, "not detectable"),
        ({"dynamics.C": [[0, 1]], "observer.L": [[-1], [-1]]}, "check the sign of L"),
        ({"dynamics.C": [[0, 1]], "observer.Q": 0}, "observer: its error does not decay"),
        ({"observer.L": [[1], [1]]}, "observer: .* only where dynamics.C"),
        ({"dynamics.C": [[0, 1]], "noise.sensor": [[1, 0], [0, 1]]}, "noise.sensor: has shape"),
        ({"dynamics.plant": "Arm"}, 'dynamics.plant: expected "file.py:Class"'),
        ({"dynamics.plant": f"{PLUGINS}:Spy"}, "no class Spy derived from trustsync.Plant"),
        ({"dynamics.plant": f"{PLUGINS}:Flat"}, "Flat.derivative must give real numbers"),
        ({"dynamics.plant": f"{PLUGINS}:Logistic", "dynamics.params.rate.1": 1}, "for agent 2"),
        (SPRUNG | {"dynamics.mismatch": 0.1}, "a mismatch changes A and B"),
        (SPRUNG | {"dynamics.discrete": True}, "must define update"),
        (SPRUNG | {"formation.offsets.2": [0, 1]}, "which input holds an offset"),
        (SPRUNG | {"fault": [{"kind": "crash", "agent": 2}]}, "fault.0: agent 2 has physical"),
        ({"dynamics.plant": "a.fmu", "noise.process": 0.1}, "an FMU keeps its own state"),
        (LINES, "physical: nothing feels these links"),
        ({"physical.edges": [[1, 9]]}, "physical.edges: unknown agent 9"),
        ({"graph": {"sequence": [FIVE], "dwell": 0.001}}, "graph.dwell: 0.001 is shorter than dt"),
        ({"graph": {"sequence": [FIVE], "range": 1.0}}, "not by both"),
        ({"graph": {"sequence": [[], []]}}, "the graph has no agents"),
        ({"graph": {"sequence": FIVE}}, r"graph.sequence.0.0: expected \[sender, receiver\]"),
        ({"graph.dwell": 1.0}, "'dwell' does not go with 'edges'"),
        ({"graph.range": 1.0, "graph.position": [2]}, "graph.position: expected distinct"),
        ({"communication.rule": "treshold"}, "did you mean 'threshold'"),
        (
            {
                "communication.threshold": 0.1,
                "communication.rule": "threshold",
                "defence.kind": SPARING,
            },
            "has a send rule of its own",
        ),
        (
            {"control.law": f"{PLUGINS}:Integral", "defence.kind": f"{PLUGINS}:Still"},
            "is a control law itself",
        ),
        ({"control.params": {"gain": 1}}, "control: params are for a law of your own"),
        ({"attack": [{"on": "dos", "signal": IMP}]}, "takes no signal"),
        ({"attack": [{"on": "state", "agent": 1}]}, "attack.0: the key signal is required"),
        ({"attack": [attack(input="hold")]}, '"input" goes with on = "dos" only'),
        ({"attack": [attack(sees=["state"])]}, '"sees" is for a plug-in signal'),
        ({"attack": [attack(on="message", field="belief", lie=True)]}, "takes no field"),
        (
            {"attack": [attack(on="message", field="trust")], "defence.kind": "paper"},
            "nor the law reads 'trust'",
        ),
        ({"attack": [attack(signal={"kind": "sum", "terms": [{"kind": "replay"}]})]}, "terms.0"),
        ({"measure": [{"kind": "hull"}]}, "measure.0: a hull needs leaders"),
        ({"measure": [GAP, GAP]}, "measure.1.name: 'smallest_gap' is taken"),
        ({"metrics.components": [0, 0]}, "metrics.components: expected distinct"),
    ],
)
def test_it_is_refused_and_nothing_is_written(changes, message):
    with pytest.raises(trustsync.ScenarioError, match=message):
        trustsync.run(five(), changes, allow_code=True)
    assert not Path("runs").exists()


@pytest.mark.parametrize("key", ["dynamics.plant", "control.law", "communication.rule"])
def test_no_part_is_loaded_without_the_flag(key):
    Path("mine.py").write_text("open('loaded', 'w')")
    with pytest.raises(trustsync.ScenarioError, match=r"mine\.py.*--allow-code"):
        trustsync.run(five(), {key: "mine.py:Part"})
    trustsync.analyze(five(), {key: "mine.py:Part"})
    assert not Path("loaded").exists()


@pytest.mark.parametrize("inline", [True, False])
def test_a_law_of_the_wrong_shape_fails_everywhere(inline):
    with pytest.raises(trustsync.RunError, match=r"Squeezed.control must give real numbers"):
        trustsync.run(
            five(defence={"vote": False}),
            {"control.law": f"{PLUGINS}:Squeezed"},
            inline=inline,
            allow_code=True,
        )
