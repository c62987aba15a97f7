"""The benchmark's page, and its ranking as text."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from coordinator.storage import write_whole
from trustsync.ranking import scores, suite
from trustsync.report.html import render

_MOST_FAILURES = 40


def ranking_text(table: Any, ranking: Any) -> tuple[list[str], list[list[str]]]:
    """A header, and for each defence its rates in per cent, with their 95% intervals."""
    rates, tracks = scores.rates(table, ["defence", "track"]), table["track"].unique()
    rows = [
        [
            defence,
            _percent(row["score"], row["low"], row["high"]),
            *(_percent(*rates.loc[(defence, track), ["rate", "low", "high"]]) for track in tracks),
            f"{row['bytes_per_message']:.0f}",
        ]
        for defence, row in ranking.iterrows()
    ]
    return ["Defence", "Score", *map(str.capitalize, tracks), "Bytes"], rows


def _percent(rate: float, low: float, high: float) -> str:
    return f"{100 * rate:.0f} ({100 * max(low, 0):.0f}–{100 * high:.0f})"


def write_page(
    folder: Path, about: dict[str, Any], tracks: Sequence[suite.Track], table: Any, ranking: Any
) -> None:
    """The ranking, what each defence was told, each track by kind, and the winner's failures."""
    from trustsync.ranking.figure import ranking_figure
    from trustsync.report.style import save_for_page

    image = save_for_page(ranking_figure(table, ranking), folder / "figures" / "ranking")
    defences = list(ranking.index)
    lost = table[(table["defence"] == defences[0]) & ~table["success"]]
    failed = table[table["status"] == "failed"].groupby("defence")["message"]
    page = render(
        "benchmark.html",
        about=about,
        image=image,
        ranking=ranking.to_dict("index"),
        rates=scores.rates(table, ["defence", "track"]).to_dict("index"),
        tracks=tracks,
        rules=suite.RULES,
        details={t.name: _details(t, table[table["track"] == t.name], defences) for t in tracks},
        lost=lost[lost["status"] != "failed"].head(_MOST_FAILURES).to_dict("records"),
        failed=[(defence, len(messages), messages.iloc[0]) for defence, messages in failed],
    )
    write_whole(folder / "report.html", page.encode())


def _details(
    track: suite.Track, rows: Any, defences: list[str]
) -> list[tuple[str, int, list[str]]]:
    """Labels, each with its number of cases and a text for each defence."""

    def sums(part: Any, values: Any) -> list[str]:
        totals = values[part.index].groupby(part["defence"]).sum(min_count=1)
        return [f"{totals[name]:.3g}" for name in defences]

    def line(label: str, part: Any, values: Any) -> tuple[str, int, list[str]]:
        cells = sums(part, values)
        if track.rule == "harmless":
            cuts = sums(part, rows["links_wrongly_cut"] > 0)
            cells = [f"{won} ({cut})" for won, cut in zip(cells, cuts, strict=True)]
        return label, len(part) // len(defences), cells

    if track.rule == "searched":
        return [
            line(f"Error in case {number} ({part['plant'].iloc[0]})", part, rows["error"])
            for number, part in rows.groupby("case")
        ]
    kinds = rows.groupby("kind", sort=False)
    found = [line(kind.capitalize(), part, rows["success"]) for kind, part in kinds]
    if track.rule == "oracle":
        found.append(line("All, by spread alone", rows, rows["spread"] <= rows["spread_limit"]))
        if len(within := rows[rows["in_threat_model"]]):
            found.append(line("All within the threat model of audited", within, rows["success"]))
    return found
