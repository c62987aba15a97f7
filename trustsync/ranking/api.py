"""`benchmark` from Python."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from coordinator.errors import ScenarioError, suggestion
from coordinator.scenario.code import permit
from coordinator.scenario.overrides import plain
from coordinator.storage import claim, read_json, user_path, write_json, write_whole
from coordinator.versions import __version__
from trustsync.export import as_text
from trustsync.ranking import cases, scores, suite
from trustsync.ranking.judging import Judge
from trustsync.ranking.page import ranking_text, write_page
from trustsync.report.cells import cell
from trustsync.report.labels import defence_names
from trustsync.report.latex import tabular
from trustsync.sweeps.table import write_csv
from trustsync.sweeps.trials import local_trials

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SUMMARY = "benchmark.json"
_OURS = ("results.csv", "ranking.tex", "report.html", "figures")


@dataclass(frozen=True)
class Benchmark:
    """The results of a benchmark.

    Attributes:
        path: Its folder.
        table: A DataFrame with a row for each run.
        ranking: One with a row for each defence, best first: its `score` from `low` to `high`, its
            rate on each track, and what it was `told`.
    """

    path: Path
    table: Any
    ranking: Any

    def _repr_html_(self) -> str:
        names = defence_names(list(self.ranking.index))
        told = [("Told", f"{names[kind]}: {text}") for kind, text in self.ranking["told"].items()]
        return cell(f"Benchmark {self.path.name}", told, self._in_words(), self.plot())

    def plot(self) -> "Figure":
        """A matplotlib figure of each defence's score and success rates."""
        from trustsync.ranking.figure import ranking_figure

        return ranking_figure(self.table, self.ranking)

    def latex(self) -> str:
        """The ranking as a LaTeX `tabular`, which needs the package booktabs."""
        return tabular(*self._in_words())

    def _in_words(self) -> tuple[list[str], list[list[str]]]:
        header, rows = ranking_text(self.table, self.ranking)
        names = defence_names(list(self.ranking.index))
        return header, [[names[kind], *rest] for kind, *rest in rows]


def open_benchmark(path: str | os.PathLike[str] = "rankings/latest") -> Benchmark:
    """Opens the folder of a benchmark that has finished.

    Args:
        path: The folder.
    """
    folder = user_path(path)
    about = read_json(folder / _SUMMARY) if (folder / _SUMMARY).is_file() else {}
    if not (about.get("ranking") and (folder / "results.csv").is_file()):
        raise ScenarioError(f"{path}: no finished benchmark: it needs {_SUMMARY} and results.csv")
    ranking = pd.DataFrame.from_dict(about["ranking"], orient="index").rename_axis("defence")
    table = pd.read_csv(folder / "results.csv", encoding="utf-8-sig")
    table["defence"] = table["defence"].map({as_text(kind): kind for kind in ranking.index})
    return Benchmark(folder, table, ranking)


def benchmark(
    defences: Sequence[str | type] = (),
    *,
    params: Mapping[str, Any] | None = None,
    tracks: Sequence[str] = (),
    quick: bool = False,
    out: str | os.PathLike[str] | None = None,
    jobs: int | None = None,
    progress: bool = False,
    allow_code: bool = False,
) -> Benchmark:
    """Ranks defences on a fixed suite of seeded random cases.

    Args:
        defences: Your own, as "file.py:Class" or as classes. All built-in ones take part too,
            unless some are named.
        params: For your own.
        tracks: Some of `ideal`, `imperfect`, `sparse`, `bad network`, `no attack`, `commands` and
            `searched`; by default all.
        quick: Take only a few cases of each track.
        out: The folder to write; by default a new one under `rankings`. Nothing is overwritten.
        jobs: How many worker processes; by default one for each core.
        progress: Show progress and warnings on standard error. Otherwise warnings are Python
            warnings.
        allow_code: Let the scenario load plug-in files and FMUs. A class that a notebook defines
            needs no such leave.
    """
    entrants = _entrants(
        plain([defences] if isinstance(defences, str | type) else defences), plain(params or {})
    )
    chosen, judge = _tracks([tracks] if isinstance(tracks, str) else tracks), Judge(entrants, quick)
    with local_trials(
        jobs, allow_code, progress, "running", sum(map(judge.runs, chosen))
    ) as trials:
        told = {name: _told(keys, allow_code) for name, keys in entrants.items()}
        name = "quick" if quick else "full"
        folder = claim(out, Path("rankings"), name, _SUMMARY, _OURS)
        rows: list[dict[str, Any]] = []
        for track in chosen:
            rows += judge.rows(track, trials)
            write_csv(folder / "results.csv", table := pd.DataFrame(rows))
    ranking = scores.ranking(table)
    ranking["told"] = pd.Series(told)
    about = {"suite": suite.VERSION, "quick": quick, "trustsync": __version__, "entrants": entrants}
    rates = scores.rates(table, ["defence", "track"]).reset_index().to_dict("records")
    write_json(folder / _SUMMARY, about | {"ranking": ranking.to_dict("index"), "rates": rates})
    result = Benchmark(folder, table, ranking)
    write_whole(folder / "ranking.tex", result.latex().encode(errors="replace"))
    write_page(folder, about, chosen, table, ranking)
    return result


def _entrants(defences: Sequence[str], params: Mapping[str, Any]) -> dict[str, cases.Keys]:
    own = {name: {"params": dict(params)} for name in defences if name not in suite.ENTRANTS}
    if params and not own:
        raise ScenarioError('params: they are for a plug-in defence, "file.py:Class"')
    built_in = {name: keys for name, keys in suite.ENTRANTS.items() if name in defences}
    return {
        name: {"kind": name} | keys for name, keys in ((built_in or suite.ENTRANTS) | own).items()
    }


def _tracks(names: Sequence[str]) -> list[suite.Track]:
    known, wanted = (
        [track.name for track in suite.TRACKS],
        [name.replace("-", " ") for name in names],
    )
    for name in (name for name in wanted if name not in known):
        raise ScenarioError(f"track: there is no {name!r}; {suggestion(name, known)}")
    return [track for track in suite.TRACKS if not wanted or track.name in wanted]


def _told(keys: cases.Keys, allow_code: bool) -> str:
    """Tries a defence out, so that a mistake in it is found before the first track."""
    case = cases.healthy(0).replace({"defence": keys})
    return case.deploy(permit(case, allow_code)).monitor.told
