"""The benchmark's tracks and entrants. Any change to what they give makes a new `VERSION`."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from coordinator.scenario.scenario import Scenario
from trustsync.analysis.witnesses import is_witnessed
from trustsync.ranking import cases
from trustsync.ranking.cases import Keys

VERSION = 1

ENTRANTS: dict[str, Keys] = {
    "none": {},
    "paper": {"arm_after": 8.0},
    "wmsr": {"renormalise": True},
    "median": {},
    "multihop": {},
    "virtual": {},
    "guarded": {},
    "audited": {},
}
"""The built-in defences' keys: for each rival, the best that `benchmarks/tuning.py` finds."""

Case = tuple[str, Scenario]
"""What is special about a case, and its scenario."""

SPREAD_MARGIN, ERROR_MARGIN, HARMLESS_MARGIN = 0.1, 0.25, 0.05
SEARCHED_LIMITS = 0.25, 1.5
RULES = {
    "oracle": f"spread ≤ {SPREAD_MARGIN} + 2 × an oracle's, "
    f"and error ≤ {ERROR_MARGIN} + 2 × its error",
    "harmless": f"spread ≤ {HARMLESS_MARGIN} + 2 × the undefended spread",
    "searched": "mean spread ≤ {} and mean error ≤ {}, on fresh seeds".format(*SEARCHED_LIMITS),
}


@dataclass(frozen=True)
class Track:
    """So many cases in the `full` form and in the `quick` one, judged by one of the `RULES`."""

    name: str
    conditions: str
    case: Callable[[int], Case]
    rule: Literal["oracle", "harmless", "searched"]
    full: int
    quick: int


def _imperfect(number: int) -> Case:
    kind, case = cases.attacked(number)
    return kind, case.replace({"noise.sensor": 0.02, "dynamics.mismatch": 0.01})


def _bad_network(number: int) -> Case:
    kind, case = cases.attacked(number)
    return kind, case.replace(cases.fault("loss and delay", case, np.random.default_rng(number)))


def _no_attack(number: int) -> Case:
    kinds = *cases.WRONG_ASSUMPTIONS, *cases.FAULTS
    kind, case = kinds[number % len(kinds)], cases.healthy(number)
    change = cases.fault if kind in cases.FAULTS else cases.wrong_assumption
    return kind, case.replace(change(kind, case, np.random.default_rng(number)))


def _commands(number: int) -> Case:
    case = cases.healthy(number // 2, commands=1 + number // 2 % 2)
    if number % 2:
        return "undeclared", case.replace({"defence.assumed.leaders": []})
    return "declared", case


TRACKS = (
    Track(
        "ideal",
        "Eight kinds of attacker on random digraphs of 5 to 10 agents, with five plants. "
        "The model and the noise are as stated.",
        cases.attacked,
        "oracle",
        full=64,
        quick=4,
    ),
    Track(
        "imperfect",
        "Such cases with a stated sensor noise of 0.02 and an unstated model error of 1%.",
        _imperfect,
        "oracle",
        full=96,
        quick=4,
    ),
    Track(
        "sparse",
        "One liar, with one message to all, in an undirected ring of 11 to 24 agents with a few "
        "chords and leaves.",
        lambda number: ("liar", cases.sparse(number)),
        "oracle",
        full=24,
        quick=2,
    ),
    Track(
        "bad network",
        "The ideal cases with 5% to 30% loss in bursts, and a delay of one to three steps.",
        _bad_network,
        "oracle",
        full=32,
        quick=2,
    ),
    Track(
        "no attack",
        "Five wrong assumptions and five faults.",
        _no_attack,
        "harmless",
        full=100,
        quick=4,
    ),
    Track(
        "commands",
        "No attack, and one or two legitimate commands on any agents. In every other case the "
        "defence is not told who gets them.",
        _commands,
        "harmless",
        full=32,
        quick=2,
    ),
    Track(
        "searched",
        "The worst attack on one agent that a search finds against each defence, with amplitudes "
        "up to 20, where 6 to 8 agents each hear at least five.",
        lambda number: ("searched", cases.dense(number)),
        "searched",
        full=4,
        quick=1,
    ),
)


def oracle(case: Scenario) -> Scenario:
    """The undefended law, told to drop exactly the links that carry an attack, as that starts."""
    start = min(attack.start for attack in case.settings.attack)
    cut = {"on": "dos", "links": cases.tainted_links(case), "start": start, "sensed": False}
    return undefended(case).replace({"attack": [*case.data["attack"], cut]})


def undefended(case: Scenario) -> Scenario:
    """Under the plain law, without the cost of any detector."""
    return case.replace({"defence": {"kind": "wmsr", "F": 0}})


def in_threat_model(case: Scenario) -> bool:
    """That of `audited`: every liar has witnesses, and every agent's first state is heard truly."""
    for attack, entry in zip(case.injections.attacks, case.settings.attack, strict=True):
        two_faced = entry.on == "broadcast"
        if entry.on in ("sensor", "link") and attack.start == 0:
            return False
        if (entry.lie or two_faced) and not is_witnessed(case, attack.agents[0], two_faced):
            return False
    return True
