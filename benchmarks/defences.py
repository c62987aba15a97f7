"""How often each defence succeeds on random cases, and how often it cuts a link for nothing.

    python benchmarks/defences.py [--cases 96] [--first 0] [--defences guarded paper] [--clean]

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
from random_cases import ATTACKERS, attacked_case, clean_case, tainted_links

import trustsync
from coordinator.inline import Simulation
from coordinator.measures.metrics import Metrics
from coordinator.measures.seeds import measure


def oracle(scenario):
    start = min(attack.start for attack in scenario.settings.attack)
    outage = {"kind": "outage", "links": tainted_links(scenario), "start": start}
    plain = scenario.replace({"defence.kind": "wmsr", "defence.F": 0})  # the undefended law
    cutting = plain.replace({"fault": [outage], "runtime.stale_after": 0})
    seed = scenario.settings.seed
    metrics = Metrics(cutting, scenario.steps, cutting.deploy({}).thresholds)
    runs = Simulation(cutting, seed, {}), Simulation(plain, seed, {}, attacks=False)
    metrics.push(*(run.advance(scenario.steps) for run in runs))
    return metrics.figures()


def judge(defences, number):
    kind, scenario = attacked_case(number)
    best, outcome = oracle(scenario), {}
    for defence in defences:
        got = measure(
            scenario.replace({"defence.kind": defence}), scenario.settings.seed, {}
        ).figures()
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


def false_cuts(defences, number):
    """For each defence, in how many of ten seeds of an attack-free case it cuts a link."""
    scenario = clean_case(number)
    seeds = [scenario.settings.seed + i for i in range(10)]
    runs = (measure(scenario.replace({"defence.kind": kind}), seeds, {}) for kind in defences)
    return [int((run.figures()["links_wrongly_cut"] > 0).sum()) for run in runs]


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cases", type=int, default=96)
    parser.add_argument("--first", type=int, default=0)
    parser.add_argument("--defences", nargs="+", default=["none", "paper", "wmsr", "guarded"])
    parser.add_argument("--clean", action="store_true", help="attack-free cases instead")
    options = parser.parse_args()
    numbers, defences = range(options.first, options.first + options.cases), options.defences
    with ProcessPoolExecutor() as pool:
        if options.clean:
            cuts = np.array(list(pool.map(partial(false_cuts, defences), numbers)))
            for defence, column in zip(defences, cuts.T, strict=True):
                print(f"{defence}: a link cut in {column.sum()} of {10 * len(numbers)} runs")
            return
        tally = defaultdict(list)
        for kind, outcome, note in pool.map(partial(judge, defences), numbers):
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
