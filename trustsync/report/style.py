"""The style that all figures for print share."""

import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib
from cycler import cycler
from matplotlib.figure import Figure

from coordinator.storage import write_whole
from trustsync.report.palette import COLOURS

__all__ = ["COLOURS", "COLUMN", "paper_style", "plain", "save"]

COLUMN = 3.5
"""The width of a journal's column, in inches."""

_SETTINGS: dict[Any, Any] = {
    "figure.figsize": (COLUMN, 2.3),
    "figure.constrained_layout.use": True,
    "savefig.dpi": 300,
    "text.usetex": False,
    "text.parse_math": True,
    "font.family": ["STIXGeneral", "DejaVu Sans"],  # both come with matplotlib
    "mathtext.fontset": "stix",
    "font.size": 8.5,
    "axes.titlesize": 8.5,
    "axes.prop_cycle": cycler(color=COLOURS),
    "axes.linewidth": 0.6,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#E4E7EB",
    "grid.linewidth": 0.4,
    "lines.linewidth": 0.9,
    "lines.markersize": 3.5,
    "xtick.labelsize": 7.5,
    "ytick.labelsize": 7.5,
    "xtick.major.width": 0.6,
    "ytick.major.width": 0.6,
    "legend.fontsize": 7.5,
    "legend.frameon": False,
    "legend.handlelength": 1.5,
    "legend.handletextpad": 0.5,
    "legend.columnspacing": 1.0,
    "legend.labelspacing": 0.25,
    "pdf.fonttype": 42,  # TrueType, since publishers refuse Type 3
    "ps.fonttype": 42,
}


@contextmanager
def paper_style() -> Iterator[None]:
    """Matplotlib's settings for print. Make and save figures inside it."""
    with matplotlib.rc_context(_SETTINGS):
        yield


def plain(text: object) -> str:
    """A user's text as matplotlib must be given it to print it as it is, on one line."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", " ", str(text)).replace("$", r"\$")


def save(figure: Figure, stem: Path) -> list[Path]:
    """Writes `stem` as PNG and as PDF, and returns both paths."""
    stem.parent.mkdir(parents=True, exist_ok=True)
    paths = []
    for kind, metadata in (("png", {}), ("pdf", {"CreationDate": None})):
        content = io.BytesIO()
        with paper_style(), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # a name in another script
            figure.savefig(content, format=kind, metadata=metadata)
            figure.set_layout_engine("none")  # the second format keeps the layout of the first
        paths.append(stem.with_name(f"{stem.name}.{kind}"))
        write_whole(paths[-1], content.getvalue())
    return paths
