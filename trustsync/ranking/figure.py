"""The benchmark's ranking for print."""

import math
from typing import Any

import numpy as np
from matplotlib.figure import Figure

from trustsync.names import plugin_names
from trustsync.report.style import COLUMN, PAGE, PrintFigure, defence_styles, paper_style, plain

_MOST_ABREAST = 5


def ranking_figure(ranking: Any, rates: Any) -> Figure:
    """A plot for the score and one for each track, with a row for each defence."""
    kinds, tracks = list(ranking.index), rates.set_index("defence").groupby("track", sort=False)
    panels = {"Score": ranking.rename(columns={"score": "rate"})}
    panels |= {track.capitalize(): rows for track, rows in tracks}
    lines = math.ceil(len(panels) / _MOST_ABREAST)
    names, styles = plugin_names(kinds), defence_styles(kinds)
    with paper_style():
        height = 0.4 + lines * (0.4 + 0.17 * len(kinds))
        figure = PrintFigure(figsize=(PAGE if len(panels) > 3 else COLUMN, height))
        plots = figure.subplots(
            lines, math.ceil(len(panels) / lines), sharex=True, sharey=True
        ).flat
        for spare in plots[len(panels) :]:
            spare.remove()
        for axes, (title, rows) in zip(plots, panels.items(), strict=False):
            for place, kind in enumerate(kinds):
                rate, low, high = 100 * rows.loc[kind, ["rate", "low", "high"]].to_numpy(float)
                interval = np.abs([[rate - max(low, 0)], [high - rate]])
                axes.errorbar(rate, place, xerr=interval, **styles[kind] | {"linestyle": ""})
            axes.set(title=title, xlim=(-8, 108), xticks=(0, 50, 100))
        plots[0].set_yticks(range(len(kinds)), [plain(names[kind]) for kind in kinds])
        plots[0].set_ylim(len(kinds) - 0.5, -0.5)
        figure.supxlabel("Successes (%), with 95% confidence intervals", size=8.5)
    return figure
