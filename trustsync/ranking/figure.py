"""The benchmark's ranking for print."""

from typing import Any

import numpy as np
from matplotlib.figure import Figure

from trustsync.ranking import scores
from trustsync.report.labels import defence_names
from trustsync.report.style import COLUMN, PAGE, PrintFigure, defence_styles, paper_style, plain


def ranking_figure(table: Any, ranking: Any) -> Figure:
    """A plot for the score and one for each track, with a row for each defence."""
    kinds, rates = list(ranking.index), scores.rates(table, ["track", "defence"])
    panels = {"Score": ranking.rename(columns={"score": "rate"})}
    panels |= {track.capitalize(): rates.loc[track] for track in table["track"].unique()}
    names, styles = defence_names(kinds), defence_styles(kinds)
    with paper_style():
        figure = PrintFigure(figsize=(PAGE if len(panels) > 3 else COLUMN, 0.8 + 0.17 * len(kinds)))
        plots = figure.subplots(1, len(panels), sharex=True, sharey=True)
        for axes, (title, rows) in zip(plots, panels.items(), strict=True):
            for place, kind in enumerate(kinds):
                rate, low, high = 100 * rows.loc[kind, ["rate", "low", "high"]].to_numpy(float)
                interval = np.abs([[rate - max(low, 0)], [high - rate]])
                axes.errorbar(rate, place, xerr=interval, **styles[kind] | {"linestyle": ""})
            axes.set(title=title, xlim=(-8, 108), xticks=(0, 50, 100))
        plots[0].set_yticks(range(len(kinds)), [plain(names[kind]) for kind in kinds])
        plots[0].set_ylim(len(kinds) - 0.5, -0.5)
        figure.supxlabel("Successes (%), with 95% confidence intervals", size=8.5)
    return figure
