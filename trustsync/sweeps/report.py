"""A sweep's `report.html`, and its statistics as text and as LaTeX."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from coordinator.errors import ScenarioError, suggestion
from coordinator.scenario.outline import assignments
from coordinator.storage import write_whole
from trustsync.report.html import render
from trustsync.report.labels import DEFENCE, defence_names
from trustsync.report.latex import tabular
from trustsync.sweeps.folder import SweepFolder
from trustsync.sweeps.table import FIGURES, TRAFFIC, cells, measures_in
from trustsync.verdict import listing

_MOST_POINTS = 2000
_MOST_LINES = 20


def summary_text(
    sweep: SweepFolder, columns: Sequence[str] = (), in_words: bool = True
) -> tuple[list[str], list[list[str]]]:
    """A header, and for each grid point its means ± their 95% confidence intervals.

    Unless it is `in_words`, it has the grid's keys and the plug-ins' files as they were typed.
    """
    table, keys, rows = sweep.table, list(sweep.plan.grid), []
    usual = [*measures_in(table), *FIGURES]
    for name in (name for name in columns if name not in (*usual, *TRAFFIC)):
        raise ScenarioError(f"there is no figure {name!r}; {suggestion(name, [*usual, *TRAFFIC])}")
    columns = columns or [*usual, *TRAFFIC * (table["messages"].nunique() > 1)]
    names = defence_names(cells(sweep.plan.grid.get(DEFENCE, []))) if in_words else {}
    for number, point in sweep.summary().to_dict("index").items():
        troubles = [f"{point[kind]} {kind}" for kind in ("failed", "diverged") if point[kind]]
        if point.get("violated"):
            counts = table["violation"][table["point"] == number].value_counts()
            troubles += [f"{count} FAILED: {what}" for what, count in counts.items()]
        runs = f"{point['runs']}" + (f" ({', '.join(troubles)})" if troubles else "")
        values = [f"{names.get(point[key], point[key])}"[:60] for key in keys]
        rows.append([*values, runs, *(_interval(point, name) for name in columns)])
    return [
        *(map(sweep.label, keys) if in_words else keys),
        "Runs",
        *map(sweep.label, columns),
    ], rows


def summary_latex(sweep: SweepFolder, columns: Sequence[str] = ()) -> str:
    """That as a LaTeX table."""
    return tabular(*summary_text(sweep, columns), keys=len(sweep.plan.grid))


def study_lines(sweep: SweepFolder) -> list[tuple[str, str]]:
    """Labels and their texts: what was run, on what terms, and what is doubtful."""
    plan, seeds = sweep.plan, sweep.plan.seeds
    in_a_row = len(seeds) > 2 and seeds == list(range(seeds[0], seeds[0] + len(seeds)))
    version, names = plan.versions.get("trustsync", "not recorded"), defence_names([*plan.told])
    lines = [
        ("Runs", f"{len(sweep.table):,} of {plan.runs:,}"),
        ("Seeds", f"{seeds[0]} to {seeds[-1]}" if in_a_row else listing(seeds)),
        *(("Grid", assignments({key: values})) for key, values in plan.grid.items()),
        ("Changed", "not recorded" if plan.changes is None else plan.changes or "nothing"),
        ("Version", f"trustsync {version}"),
        *(("Told", f"{names[kind]}: {text}") for kind, text in plan.told.items()),
    ]
    for label, texts in (("Warning", sweep.warnings), ("Read", plan.readings)):
        lines += [(label, text) for text in texts[:_MOST_LINES]]
        lines += [(label, f"and {len(texts) - _MOST_LINES} more")] * (len(texts) > _MOST_LINES)
    return lines


def _interval(point: dict[str, Any], name: str) -> str:
    """A mean, its half-width unless that is nil, and how many runs have the figure unless all."""
    mean, width, count = point[name], point[f"{name}_ci"], point[f"{name}_n"]
    if not math.isfinite(mean):
        return "∞" if mean > 0 else "–"
    text = f"{mean:.3g}" + (f" ± {width:.2g}" if width > 1e-9 * abs(mean) else "")
    return text + (f" (n = {count})" if count < point["runs"] - point["failed"] else "")


def write_sweep_report(sweep: SweepFolder) -> Path:
    """Writes the page, and its figures as PNG and PDF in the folder `figures`."""
    from trustsync.report.style import save_for_page
    from trustsync.sweeps.figures import SweepFigures

    table, plan, figures, drawer = sweep.table, sweep.plan, [], SweepFigures(sweep)
    for name in ["comparison"] if "comparison" in drawer.offered else drawer.offered:
        image = save_for_page(drawer.plot([name]), sweep.path / "figures" / name)
        figures.append((drawer.offered[name][0], image))
    header, rows = summary_text(sweep)
    failures = table[table["status"] == "failed"].groupby("message", sort=False)["row"]
    page = render(
        "sweep.html",
        plan=plan,
        lines=study_lines(sweep),
        header=header,
        rows=rows[:_MOST_POINTS],
        more=max(len(rows) - _MOST_POINTS, 0),
        figures=figures,
        failures=[(text, len(found), found.iloc[0]) for text, found in failures][:_MOST_LINES],
    )
    write_whole(sweep.path / "report.html", page.encode())
    return sweep.path / "report.html"
