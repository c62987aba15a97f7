"""`worst-case` from Python."""

import json
import os
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from agents.specs import AgentId
from coordinator.errors import ScenarioError
from coordinator.scenario.code import permit
from coordinator.scenario.outline import assignments
from coordinator.scenario.overrides import plain
from coordinator.scenario.saving import resolved_files
from coordinator.scenario.scenario import Scenario
from coordinator.storage import claim, write_json
from coordinator.versions import __version__
from trustsync.catalogue import Source, load
from trustsync.search.evolution import FEWEST_TRIALS, Search
from trustsync.search.space import PLACES, AttackSpace, Budget
from trustsync.sweeps.plan import write_files
from trustsync.sweeps.table import half_width, write_csv
from trustsync.sweeps.trials import local_trials

_MOST_TRIALS, _MOST_SEEDS = 100_000, 1_000
_SEARCH_SEEDS = 2


@dataclass(frozen=True)
class WorstCase:
    """What a search found.

    Attributes:
        path: Its folder.
        scenario: The scenario with the worst attack.
        summary: The content of `worst-case.json`.
        table: A DataFrame with a row for each fresh seed.
    """

    path: Path
    scenario: Scenario
    summary: dict[str, Any]
    table: Any


def worst_case(
    scenario: Source,
    changes: Mapping[str, Any] | None = None,
    *,
    agents: int = 1,
    among: Sequence[AgentId] | None = None,
    on: Sequence[str] = PLACES,
    amplitude: float = 20.0,
    after: float = 0.0,
    goal: str = "error",
    stealthy: bool = False,
    trials: int = 120,
    seeds: int = 20,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    progress: bool = False,
    allow_code: bool = False,
) -> WorstCase:
    """Searches for the attack that does most harm. The scenario's own attacks are left out.

    Args:
        scenario: A `Scenario`, a dict of keys, a TOML file, a run folder, or a bundled name.
        changes: Dotted keys to set, as `--set` does. A value of None removes a key.
        agents: How many are attacked, up to 20.
        among: From which; by default all that hear someone and do not lead.
        on: Any of `actuator`, `sensor`, `link` (one that leaves the agent), `liar`, `two-faced`
            (opposite lies to two halves of its hearers) and `stubborn` (it distrusts everyone).
        amplitude: The largest signal in each component. The search goes down to a thousandth of
            that.
        after: The earliest start, in seconds.
        goal: The harm: `error` or `spread`.
        stealthy: Only attacks that raise no alarm count.
        trials: The most attacks to try, from 5 to 100,000. Each runs with two seeds.
        seeds: How many fresh seeds the worst is scored on, from 2 to 1,000.
        out: The folder to write; by default a new one under `searches`. Nothing is overwritten.
        jobs: How many worker processes; by default one for each core.
        progress: Show progress and warnings on standard error. Otherwise warnings are Python
            warnings.
        allow_code: Let the scenario load plug-in files and FMUs. A class that a notebook defines
            needs no such leave.
    """
    agents, among, amplitude, after, trials, seeds = plain(
        [agents, among, amplitude, after, trials, seeds]
    )
    _check(goal, trials, seeds)
    given = load(scenario, changes)
    base = given.replace({"attack": []})
    budget, first = (
        Budget(agents, among, [on] if isinstance(on, str) else on, amplitude, after),
        base.settings.seed,
    )
    used = list(range(first, first + _SEARCH_SEEDS + seeds))
    search = Search(base, AttackSpace(base, budget), goal, stealthy, used[:_SEARCH_SEEDS])
    base.require_runnable()
    allowed, fresh = permit(base, allow_code), used[_SEARCH_SEEDS:]
    with local_trials(jobs, allow_code, progress, "searching", trials + 2) as runs:
        for warning in (warnings := base.warnings + base.deploy(allowed).warnings):
            runs.display.warn(warning)
        ours = "scenario.toml", "files", "trials.csv", "results.csv"
        folder = claim(out, Path("searches"), base.name, "worst-case.json", ours)
        attempts = search.run(runs, trials)
        worst = search.attacked(attempts[0].attacks).replace({"seed": fresh[0]})
        started = [runs.start(each, fresh) for each in (worst, base)]
        table, unattacked = (pd.DataFrame(rows()) for rows in started)
    table.insert(0, "seed", fresh)
    summary = {
        "defence": base.settings.defence.kind,
        "budget": asdict(budget),
        "goal": goal,
        "stealthy": stealthy,
        "trials": len(attempts),
        "attacks": attempts[0].attacks,
        "harm_in_search": attempts[0].harm,
        "noticed_in_search": attempts[0].noticed,
        "seeds": seeds,
        **_interval("error", table["error"]),
        **_interval("spread", table["spread"]),
        "spread_without_attack": float(unattacked["spread"].mean()),
        "noticed": int(table["detection_delay"].notna().sum()),
        "warnings": warnings,
        "changes": assignments(given.changes),
        "trustsync": __version__,
        "diverged": int((table["status"] == "diverged").sum()),
    }
    write_files(folder, resolved_files(worst))
    tried = [asdict(each) | {"attacks": json.dumps(each.attacks)} for each in attempts]
    write_csv(folder / "trials.csv", pd.DataFrame(tried))
    write_csv(folder / "results.csv", table)
    write_json(folder / "worst-case.json", summary)
    return WorstCase(folder, worst, summary, table)


def _check(goal: str, trials: int, seeds: int) -> None:
    if goal not in ("error", "spread"):
        raise ScenarioError(f'goal: must be "error" or "spread", got {goal!r}')
    if not FEWEST_TRIALS <= trials <= _MOST_TRIALS:
        raise ScenarioError(
            f"trials: must be from {FEWEST_TRIALS} to {_MOST_TRIALS:,}, got {trials}"
        )
    if not 2 <= seeds <= _MOST_SEEDS:
        raise ScenarioError(f"seeds: must be from 2 to {_MOST_SEEDS:,}, got {seeds}")


def _interval(name: str, values: Any) -> dict[str, float]:
    """The mean, and the half-width of its 95% confidence interval."""
    with np.errstate(all="ignore"):
        width = half_width(values.sem(), len(values))
    return {name: float(values.mean()), f"{name}_ci": float(width)}
