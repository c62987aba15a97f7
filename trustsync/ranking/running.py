"""Runs the entrants through some tracks, for a row of results for each case and defence."""

from collections.abc import Mapping, Sequence
from typing import Any

import pandas as pd

from trustsync.ranking.entrants import Entrant
from trustsync.ranking.judging import Contest
from trustsync.ranking.networks import Keys
from trustsync.ranking.suite import Track
from trustsync.ranking.task import TaskOfCase, settle
from trustsync.sweeps.trials import Trials

_COLUMNS = [
    "track", "case", "kind", "plant", "in_threat_model", "defence", "success", "spread", "error",
    "spread_limit", "error_limit", "links_wrongly_cut", "bytes_per_message", "status", "message",
    "attack", "excess", "excess_limit", "winnable", "unmoved", "attempts",
]  # fmt: skip


def results(
    trials: Trials, tracks: Sequence[Track], entrants: Mapping[str, Entrant], seed: int, quick: bool
) -> Any:
    """The benchmark's table. A run that fails counts as no success."""
    cases = [(track, k) for track in tracks for k in range(track.quick if quick else track.full)]
    tasks = trials.run([settle(track, seed, k) for track, k in cases], "drawing the cases")
    contests = [
        (about | {"defence": name}, Contest(task, entrant.keys, quick, trials.allow_code))
        for task, about in zip(tasks, map(_about, cases, tasks), strict=True)
        for name, entrant in entrants.items()
    ]
    found = trials.run([contest.result() for _, contest in contests], "attacking")
    rows = [about | result for (about, _), result in zip(contests, found, strict=True)]
    return pd.DataFrame(rows, columns=_COLUMNS)


def _about(place: tuple[Track, int], task: TaskOfCase) -> Keys:
    scenario, adversary = task.case.scenario, task.case.adversary
    return {
        "track": place[0].name,
        "case": place[1],
        "kind": task.case.kind,
        "plant": scenario.settings.description,
        "in_threat_model": adversary.witnessed,
        "winnable": adversary.winnable,
    }
