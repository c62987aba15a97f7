"""The figures of a sweep: means with confidence intervals, ROC curves and heat maps."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure

from trustsync.report.style import COLOURS, COLUMN, plain
from trustsync.sweeps.table import FIGURES, measures_in, roc, statistics
from trustsync.verdict import label_of

_MAIN = ("error", "spread", "detection_delay")
_LABELS = FIGURES | {"detected": "Share of runs with an alarm"}
_MOST_CURVES = 8
_WIDE = (2 * COLUMN + 0.2, 2.4)
_SIZES = ("amplitude", "value", "slope", "std", "offset", "mean")

Drawn = tuple[str, str, Figure]
"""A figure's file name, its caption, and the figure."""


def sweep_figures(table: Any, keys: list[str]) -> Iterator[Drawn]:
    """What the table has the data for. `keys` are the grid keys with more than one value."""
    table = table[table["status"] != "failed"]
    if table.empty:
        return
    sized = [
        k for k in keys if k.startswith("attack") and k.endswith(_SIZES) and _numeric(table[k])
    ]
    added = (*measures_in(table), *["messages"] * (table["messages"].nunique() > 1))[:4]
    if keys:
        along = next((key for key in (*sized, *keys) if _numeric(table[key])), keys[0])
        caption = "Means over the seeds, with 95% confidence intervals."
        yield "means", caption, _curves(table, along, keys, _MAIN)
        if added:
            yield "measures", caption, _curves(table, along, keys, added)
    else:
        caption = "The share of seeds at or below each value."
        yield "distributions", caption, _distributions(table, _MAIN)
        if added:
            yield "measures", caption, _distributions(table, added)
    if sized:
        caption = "Detection delay against attack size, over the runs in which an alarm was raised."
        yield "delay", caption, _curves(table, sized[0], keys, ("detection_delay", "detected"))
    if len(scored := table.dropna(subset=["score", "null_score"])):
        caption = "ROC curves: each run's peak divergence against its attack-free twin's."
        yield "roc", caption, _roc(scored, keys)
    if len(keys) > 1:
        caption = "Means over the seeds and any other keys. A blank cell has no finite mean."
        yield "heatmaps", caption, _heat_maps(table, keys[0], keys[1])


def label(value: Any, most: int = 28) -> str:
    """A key or value, short enough for an axis."""
    text = f"{value:g}" if isinstance(value, float) else str(value)
    return plain(text if len(text) <= most else "…" + text[1 - most :])


def _numeric(column: Any) -> bool:
    return bool(column.dtype.kind in "if" and np.isfinite(column).all())


def _decades(values: Any) -> bool:
    """Whether values are positive and far enough apart for a logarithmic axis."""
    values = np.asarray(values, dtype=float)
    values = values[np.isfinite(values)]
    return bool(len(values) and values.min() > 0 and values.max() > 30 * values.min())


def _series(table: Any, keys: list[str]) -> list[tuple[str, Any]]:
    """The table split by as many of the keys as give few enough curves; the rest are pooled."""
    chosen: list[str] = []
    for key in sorted(keys, key=lambda key: key != "defence.kind"):
        if table.groupby([*chosen, key]).ngroups <= _MOST_CURVES:
            chosen.append(key)
    if not chosen:
        return [("all runs", table)]
    names = [
        "" if key == "defence.kind" else f"{label(key.rpartition('.')[2])} = " for key in chosen
    ]
    return [
        (", ".join(name + label(value) for name, value in zip(names, values, strict=True)), rows)
        for values, rows in table.groupby(chosen, sort=False)
    ]


def _curves(table: Any, along: str, keys: list[str], names: tuple[str, ...]) -> Figure:
    figure = Figure(figsize=_WIDE)
    numeric, places = _numeric(table[along]), list(table[along].unique())
    series = _series(table, [key for key in keys if key != along])
    grouped = [statistics(rows, [along]) for _, rows in series]
    for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        shown = []
        for i, stats in enumerate(grouped):
            stats = stats.sort_index() if numeric else stats
            shift = 0.4 * (i - (len(series) - 1) / 2) / len(series)
            x = stats.index if numeric else [places.index(value) + shift for value in stats.index]
            if name == "detected":
                y, width = stats["detection_delay_n"] / stats["runs"], None
            else:
                y, width = stats[name].where(stats[name] < 1e100), stats[f"{name}_ci"].fillna(0.0)
            style = "os^Dv<>p"[i] + "-" * numeric
            axes.errorbar(x, y, width, fmt=style, color=COLOURS[i % len(COLOURS)], capsize=2)
            shown += list(y)
        _label_curves(axes, along, places, numeric)
        axes.set_ylabel(_LABELS.get(name) or label_of(name))
        if _decades(shown):
            axes.set_yscale("log")
        elif not any(value < 0 for value in shown):
            axes.set_ylim(bottom=0)
    if len(series) > 1:
        handles: Any = figure.axes[0].containers
        figure.legend(handles, [name for name, _ in series], loc="outside upper center", ncols=4)
    return figure


def _label_curves(axes: Axes, key: str, places: list[Any], numeric: bool) -> None:
    axes.set_xlabel(label(key, 40))
    if not numeric:
        _ticks(axes.set_xticks, places, rotation=25, ha="right")
    elif _decades(places):
        axes.set_xscale("log")


def _ticks(setter: Any, values: list[Any], **style: Any) -> None:
    chosen = range(0, len(values), -(-len(values) // 10))
    setter(chosen, [label(values[i], 14) for i in chosen], **style)


def _distributions(table: Any, names: tuple[str, ...]) -> Figure:
    figure = Figure(figsize=_WIDE)
    for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        values = np.sort(table[name][table[name] < 1e100])
        shares = np.arange(len(values) + 1) / len(table)
        if len(values):
            axes.step([values[0], *values], shares, where="post")
        axes.set(
            xlabel=_LABELS.get(name) or label_of(name), ylabel="Share of seeds", ylim=(0, 1.03)
        )
    return figure


def _roc(table: Any, keys: list[str]) -> Figure:
    figure = Figure(figsize=(_WIDE[0], 2.8))
    axes = figure.subplots()
    axes.plot([0, 1], [0, 1], ":", color="grey")
    series = _series(table, keys)
    for i, (_, rows) in enumerate(series):
        false, true, area = roc(rows["score"].to_numpy(), rows["null_score"].to_numpy())
        axes.plot(false, true, ("-", "--", "-.")[i % 3], linewidth=1.3)
        series[i] = f"{series[i][0]} (area {area:.2f})", rows
    axes.set(xlabel="False-alarm rate", ylabel="Detection rate", aspect="equal")
    axes.legend(
        axes.lines[1:], [name for name, _ in series], loc="center left", bbox_to_anchor=(1.05, 0.5)
    )
    return figure


def _heat_maps(table: Any, down: str, across: str) -> Figure:
    figure, stats = Figure(figsize=(_WIDE[0], 2.6)), statistics(table, [down, across])
    rows, columns = (list(table[key].unique()) for key in (down, across))
    for axes, name in zip(figure.subplots(1, len(_MAIN), sharey=True), _MAIN, strict=True):
        grid = stats[name].unstack().reindex(index=rows, columns=columns).to_numpy(dtype=float)
        grid = np.ma.masked_where(~(grid < 1e100), grid)
        scale = LogNorm() if _decades(grid.compressed()) else Normalize()
        image = axes.imshow(
            grid, aspect="auto", origin="lower", norm=scale, interpolation="nearest"
        )
        figure.colorbar(image, ax=axes)
        axes.set(title=FIGURES[name], xlabel=label(across))
        axes.grid(False)
        _ticks(axes.set_xticks, columns, rotation=45, ha="right")
        _ticks(axes.set_yticks, rows)
    figure.axes[0].set_ylabel(label(down))
    return figure


def trace_figure(traces: dict[str, dict[str, list[Any]]], attack_starts: list[float]) -> Drawn:
    """Spread and error over time, for the first seed of each point."""
    figure = Figure(figsize=(_WIDE[0], 2.6))
    names = [n for n in ("spread", "error") if any(any(t[n]) for t in traces.values())] or [
        "spread"
    ]
    for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
        for i, trace in enumerate(traces.values()):
            values = np.array(trace[name], dtype=float)
            values[~((values > 0) & (values < 1e100))] = np.nan
            axes.plot(trace["t"], values, zorder=2 + i)
        for start in attack_starts:
            axes.axvline(start, color="grey", linestyle=":")
        axes.set(xlabel="Time (s)", ylabel=f"{FIGURES[name]} of the intact agents")
        if any(any(trace[name]) for trace in traces.values()):
            axes.set_yscale("log")
    labels = [label(name) for name in traces]
    figure.legend(figure.axes[0].lines[: len(labels)], labels, loc="outside upper center", ncols=5)
    return "comparison", "The first seed over time. A dotted line marks an attack's start.", figure
