"""A run's figures for print."""

from pathlib import Path

from trustsync.report.digest import Digest
from trustsync.report.drawing import time_figure
from trustsync.report.graph_figure import graph_figure
from trustsync.report.panels import ADDED, MEASURES
from trustsync.report.style import paper_style, save
from trustsync.run_folder import RunFolder

_POINTS = 2000  # about two for each dot of a column at 300 dpi
_COMPONENTS = 4
_SECTIONS = {
    "measures": MEASURES,
    "outputs": "Outputs",
    "states": "States",
    "tracking_errors": "Errors",
    "divergences": "Divergences",
    "beliefs_and_trust": "Beliefs and trust",
    "other_quantities": ADDED,
}


def print_digest(run: RunFolder) -> Digest:
    """What figures for print need of a run."""
    return Digest(run, _POINTS, _COMPONENTS)


def write_figures(run: RunFolder, folder: Path) -> list[Path]:
    """Writes each figure as PNG and PDF. A run without steps has only its graph."""
    digest = print_digest(run)
    with paper_style():
        paths = save(graph_figure(digest.picture, digest.final), folder / "graph")
        for name, section in _SECTIONS.items():
            if run.steps and (traces := digest.section(section)):
                paths += save(time_figure(digest, traces), folder / name)
    return paths
