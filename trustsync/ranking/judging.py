"""Runs the entrants through a track, for a row of results for each case and defence."""

import json
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from coordinator.errors import RunError
from coordinator.scenario.scenario import Scenario
from trustsync.ranking import suite
from trustsync.ranking.cases import Keys
from trustsync.search.evolution import Search
from trustsync.search.space import AttackSpace, Budget
from trustsync.sweeps.trials import Rows, Trials

_STRIDE = 7  # between the quick form's cases, which so meet different attackers and conditions
_FRESH_SEEDS = 4


class Judge:
    """`entrants` has the keys of `[defence]` for each name."""

    def __init__(self, entrants: Mapping[str, Keys], quick: bool) -> None:
        self._entrants, self._quick = entrants, quick
        self._attempts = 6 if quick else 40

    def numbers(self, track: suite.Track) -> list[int]:
        """Those of a track's cases."""
        if self._quick:
            return [k * _STRIDE % track.full for k in range(track.quick)]
        return list(range(track.full))

    def runs(self, track: suite.Track) -> int:
        """About how many a track takes."""
        each = self._attempts + 1 if track.rule == "searched" else 1
        return len(self.numbers(track)) * (each * len(self._entrants) + (each == 1))

    def rows(self, track: suite.Track, trials: Trials) -> Iterator[dict[str, Any]]:
        """A run that fails counts as no success."""
        judge = self._search if track.rule == "searched" else self._compare
        # The next case is handed in before this one is waited for, so that no worker idles.
        waiting: list[tuple[Keys, Iterator[tuple[str, Keys]]]] = []
        for number in [*self.numbers(track), None]:
            if number is not None:
                kind, case = track.case(number)
                about = {"track": track.name, "case": number, "kind": kind}
                about |= {"plant": case.settings.description}
                about["in_threat_model"] = suite.in_threat_model(case)
                waiting.append((about, judge(case, trials)))
            while len(waiting) > (number is not None):
                about, results = waiting.pop(0)
                yield from (about | {"defence": name} | result for name, result in results)

    def _entered(self, case: Scenario) -> dict[str, Scenario]:
        told = case.data.get("defence", {})
        return {
            name: case.replace({"defence": told | keys}) for name, keys in self._entrants.items()
        }

    def _compare(self, case: Scenario, trials: Trials) -> Iterator[tuple[str, Keys]]:
        attacked, seeds = bool(case.settings.attack), [case.settings.seed]
        reference = trials.start(suite.oracle(case) if attacked else suite.undefended(case), seeds)
        started = {name: trials.start(each, seeds) for name, each in self._entered(case).items()}

        def results() -> Iterator[tuple[str, Keys]]:
            (best,) = reference()
            margin = suite.SPREAD_MARGIN if attacked else suite.HARMLESS_MARGIN
            limits = margin + 2 * best["spread"], suite.ERROR_MARGIN + 2 * best["error"]
            yield from ((name, _result(rows(), *limits)) for name, rows in started.items())

        return results()

    def _search(self, case: Scenario, trials: Trials) -> Iterator[tuple[str, Keys]]:
        seed, space = case.settings.seed, AttackSpace(case, Budget())
        for name, entered in self._entered(case).items():
            search = Search(entered, space, "error", False, [seed])
            try:
                worst = search.run(trials, self._attempts)[0].attacks
            except RunError as error:
                failed = {
                    "status": "failed",
                    "message": str(error),
                    "spread": np.nan,
                    "error": np.nan,
                }
                yield name, _result([failed], *suite.SEARCHED_LIMITS)
                continue
            fresh = trials.start(search.attacked(worst), range(seed + 1, seed + 1 + _FRESH_SEEDS))
            yield name, _result(fresh(), *suite.SEARCHED_LIMITS) | {"attack": json.dumps(worst)}


def _result(rows: Rows, spread_limit: float, error_limit: float) -> Keys:
    spread, error = (float(np.mean([row[key] for row in rows])) for key in ("spread", "error"))
    first = rows[0]
    return {
        "success": spread <= spread_limit and error <= error_limit,
        "spread": spread,
        "error": error,
        "spread_limit": spread_limit,
        "error_limit": error_limit,
        "links_wrongly_cut": first.get("links_wrongly_cut"),
        "bytes_per_message": first["bytes"] / first["messages"] if first.get("messages") else None,
        "status": first["status"],
        "message": first.get("message"),
    }
