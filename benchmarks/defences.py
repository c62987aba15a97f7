"""How often each defence succeeds on random cases, and how often it cuts a link for nothing.

    python benchmarks/defences.py [--cases 96] [--first 0] [--defences guarded paper] [--clean]
                                  [--feature observer]

A defence succeeds if it does about as well as an oracle that cuts exactly the attacked links at
the attack's start: the spread is at most twice the oracle's, plus 0.1, and so is the error,
plus 0.25.
"""

import argparse
import os
from collections import defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import partial

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from features import FEATURES, changes
from random_cases import ATTACKERS, attacked_case, clean_case, tainted_links

import trustsync
from coordinator.inline import Simulation
from coordinator.measures.metrics import Metrics
from coordinator.measures.seeds import measure
from coordinator.scenario.code import permit

DEFENCES = {kind: {"defence.kind": kind} for kind in ("none", "paper", "wmsr", "guarded")}
DEFENCES["textbook"] = {"defence.kind": "wmsr", "defence.renormalise": True}


def featured(scenario, feature, number):
    return scenario.replace(changes(feature, scenario, np.random.default_rng(number)))


def figures(scenario, defence, seeds):
    scenario = scenario.replace(DEFENCES[defence])
    return measure(scenario, seeds, permit(scenario, True)).figures()


def oracle(scenario):
    start = min(attack.start for attack in scenario.settings.attack)
    outage = {"kind": "outage", "links": tainted_links(scenario), "start": start}
    plain = scenario.replace({"defence.kind": "wmsr", "defence.F": 0})  # the undefended law
    cutting = plain.replace({"fault": [outage], "runtime.stale_after": 0})
    seed, allowed = scenario.settings.seed, permit(scenario, True)
    metrics = Metrics(cutting, scenario.steps, cutting.deploy(allowed).thresholds)
    runs = Simulation(cutting, seed, allowed), Simulation(plain, seed, allowed, attacks=False)
    metrics.push(*(run.advance(scenario.steps) for run in runs))
    return metrics.figures()


def judge(defences, feature, number):
    kind, scenario = attacked_case(number)
    scenario = featured(scenario, feature, number)
    best, outcome = oracle(scenario), {}
    for defence in defences:
        got = figures(scenario, defence, scenario.settings.seed)
        together = got["spread"] <= 0.1 + 2 * best["spread"]
        true = got["error"] <= 0.25 + 2 * best["error"]
        outcome[defence] = bool(together), bool(together and true), got
    analysis = trustsync.analyze(scenario, time_limit=0)
    covered = all(agent["holds"] for agent in analysis["assumption_3"])
    start = scenario.settings.attack[0].start
    note = f"{kind}, {scenario.settings.description}, from {start:g} s, Assumption 3 {covered}"
    return (
        kind,
        outcome,
        f"case {number}: {note}; oracle {best['spread']:.2g} ({best['error']:.2g})",
    )


def false_cuts(defences, feature, number):
    """For each defence, in how many of ten seeds of an attack-free case it cuts a link."""
    scenario = featured(clean_case(number), feature, number)
    seeds = [scenario.settings.seed + i for i in range(10)]
    runs = (figures(scenario, defence, seeds) for defence in defences)
    return [int((run["links_wrongly_cut"] > 0).sum()) for run in runs]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=96)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--defences", nargs="+", default=list(DEFENCES), choices=DEFENCES)
    parser.add_argument("--feature", choices=FEATURES, help="give every case this feature")
    parser.add_argument("--clean", action="store_true", help="attack-free cases instead")
    options = parser.parse_args()
    numbers, defences = range(options.first, options.first + options.cases), options.defences
    with ProcessPoolExecutor() as pool:
        if options.clean:
            cuts = np.array(list(pool.map(partial(false_cuts, defences, options.feature), numbers)))
            for defence, column in zip(defences, cuts.T, strict=True):
                print(f"{defence}: a link cut in {column.sum()} of {10 * len(numbers)} runs")
                print(f"    in the cases {(options.first + np.flatnonzero(column)).tolist()}")
            return
        tally = defaultdict(list)
        for kind, outcome, note in pool.map(partial(judge, defences, options.feature), numbers):
            for defence, (together, success, got) in outcome.items():
                for row in (kind, "all"):
                    tally[row, defence].append(success)
                tally["all, spread alone", defence].append(together)
                if defence == "guarded" and not success:
                    print(f"{note}; guarded {got['spread']:.2g} ({got['error']:.2g})", flush=True)
    print("\n| attacker | cases | " + " | ".join(defences) + " |")
    for row in (*ATTACKERS, "all", "all, spread alone"):
        counts = [str(sum(tally[row, defence])) for defence in defences]
        print(f"| {row} | {len(tally[row, defences[0]])} | " + " | ".join(counts) + " |")


if __name__ == "__main__":
    main()
