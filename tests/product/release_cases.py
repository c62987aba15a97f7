"""The runs whose numbers `fixtures/release-1/numbers.npz` holds.

Run as a script with a checkout of 6d80a31 and its `tests` first on the path, it records them.
"""

import tempfile
from pathlib import Path

import numpy as np
from cases import IMP, attack, five

import trustsync

FIXTURES = Path(__file__).with_name("fixtures") / "release-1"
PLUGINS = FIXTURES / "plugins.py"
NOISE = {"kind": "noise", "std": 0.5, "mean": 0.2}
COMMAND = {"agent": 1, "start": 0.5, "stop": 1.5, "signal": IMP | {"amplitude": 2}}
ATTACKS = [
    attack(5, 1.0, lie=True, period=0.7),
    attack(5, 0.8, NOISE, "sensor", stop=2.5),
    attack(3, 1.2, {"kind": "replay", "delay": 0.3}, "sensor", stop=2.0),
    attack([1, 2], 1.5, {"kind": "ramp", "slope": 1}, "link", lie=True),
    attack([2, 4], 2.0, {"kind": "replay", "delay": 0.5}, "link"),
    attack(1, 2.2, {"kind": "generator", "Psi": [[-1]], "initial": [4]}, "broadcast", to=[3]),
    attack(2, 2.4, {"kind": f"{PLUGINS}:Restless", "params": {"size": 2}}),
]
FAULTS = [
    {"kind": "loss", "probability": 0.2, "burst": 3.0},
    {"kind": "delay", "delay": 0.03, "jitter": 0.02, "link": [2, 4]},
    {"kind": "duplicate", "probability": 0.1},
    {"kind": "reorder", "probability": 0.1, "start": 1.0},
    {"kind": "jamming", "link": [1, 3], "period": 0.5},
    {"kind": "partition", "groups": [[1, 2]], "one_way": True, "start": 2.0, "stop": 2.4},
    {"kind": "crash", "agent": 2, "start": 1.03, "stop": 1.5},
    {"kind": "pause", "agent": 4, "start": 1.27, "stop": 1.81},
]
VEHICLES = {
    "dynamics": {"A": [[0, 1, 0], [0, 0, 1], [0, 0, -2]], "B": [[0], [0], [2]], "mismatch": 0.02},
    "graph": {"edges": [[1, 2, 0.5], [1, 3], [2, 3, 2], [3, 4], [2, 4], [1, 4], [4, 2]]},
    "formation": {"offsets": {"2": [-2, 0, 0], "3": [-4, 0, 0]}},
    "noise": {"link": [[0.02, 0.01, 0], [0.01, 0.02, 0], [0, 0, 0.01]], "process": 0.05},
    "attack": [attack([3, 4], 1.0, NOISE, "link")],
}
SITUATIONS = {
    "attacks": (five(attack=ATTACKS, command=[COMMAND]), {}),
    "faults": (five(attack=ATTACKS[:2], fault=FAULTS, noise={"link": 0.1, "process": 0.02}), {}),
    "formation": (five(**VEHICLES), {}),
    "heterogeneous": ("heterogeneous", {"attack.start": 1.0, "fault": FAULTS[-2:]}),
}
DEFENCES = {
    "none": {"kind": "none", "arm_after": 0.5},
    "paper": {"kind": "paper", "arm_after": 0.5},
    "printed": {"kind": "paper", "arm_after": 0.5, "trust_rule": "printed"},
    "wmsr": {"kind": "wmsr"},
    "frame": {"kind": "wmsr", "trim": "frame"},
    "plug-in": {"kind": f"{PLUGINS}:Curious", "params": {"rate": 0.5}},
    "batched": {"kind": f"{PLUGINS}:Batched"},
}
CASES = [f"{situation}/{defence}" for situation in SITUATIONS for defence in DEFENCES]
CASES.remove("formation/frame")  # its plant has a mode that decays


def numbers(case, out):
    """Every quantity of a case's run at every 23rd step, and the figures of its summary."""
    situation, defence = case.split("/")
    scenario, changes = SITUATIONS[situation]
    changes = changes | {"duration": 3.0, "seed": 7, "defence": DEFENCES[defence]}
    run = trustsync.run(scenario, changes, out=out, inline=True, report=False, allow_code=True)
    figures = ("spread", "error", "false_alarms", "links_rightly_cut", "links_wrongly_cut")
    summary = np.array([run.summary[name] for name in figures], dtype=float)
    return {name: values[::-23] for name, values in run.arrays().items()} | {"summary": summary}


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        found = {case: numbers(case, Path(folder, case)) for case in CASES}
    flat = {
        case: np.concatenate([each[k].ravel() for k in sorted(each)])
        for case, each in found.items()
    }
    np.savez_compressed(FIXTURES / "numbers.npz", **flat)
