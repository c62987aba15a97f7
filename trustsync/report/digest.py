"""One pass over a run's telemetry, which leaves all that its page or its figures plot."""

import math

import numpy as np

from agents.telemetry import Block
from coordinator.telemetry.watch import OVERFLOW
from detection.arrays import Array
from trustsync.report.decimation import Extremes
from trustsync.report.layout import Picture
from trustsync.report.panels import Panel, distance_reader, measure_panels, panels_of
from trustsync.report.roles import Roles
from trustsync.report.spans import spans_of
from trustsync.run_folder import RunFolder

_MOST_VALUES = 500_000  # 5.4 MB of a page, if every one needs double precision
_MAP_ROWS, _MAP_COLUMNS = 250, 500


class Digest:
    """`traces` pairs each panel with its rows (height, P) at `times` (P).

    `final` is the graph's state at the end. Where agents share a band, `distances` holds for
    every `group` agents their largest distance from the intact mean.
    """

    def __init__(self, run: RunFolder, points: int, components: int) -> None:
        self.roles = roles = _roles(run)
        self.picture = Picture(roles)
        self.spans = spans_of(run.scenario, run.steps)
        self.duration = max(run.steps - 1, 1) * run.dt
        self.group = math.ceil(len(run.agents) / _MAP_ROWS)
        self.distances, self._distance = None, distance_reader(run.scenario, roles.intact)
        if run.steps and any(series.band for series in roles.agents):
            rows = math.ceil(len(run.agents) / self.group)
            self.distances = Extremes(rows, run.steps, _MAP_COLUMNS)
        panels = [*measure_panels(run.summary.get("measures", []), run.measures)]
        panels += panels_of(run.scenario, run.manifest, roles, components)
        points = min(points, _MOST_VALUES // sum(panel.height for panel in panels))
        kept = [(panel, Extremes.for_line(panel.height, run.steps, points)) for panel in panels]
        block = None
        for block in run.blocks():
            for panel, extremes in kept:
                extremes.push(block.start, panel.rows(block))
            self._map(block)
        self.final = self.picture.state(block)
        self.times = kept[0][1].positions() * run.dt
        self.traces: list[tuple[Panel, Array]] = [(p, extremes.line()) for p, extremes in kept]

    def section(self, name: str) -> list[tuple[Panel, Array]]:
        """The traces under one heading."""
        return [(panel, rows) for panel, rows in self.traces if panel.section == name]

    def _map(self, block: Block) -> None:
        if self.distances:
            with np.errstate(all="ignore"):
                each = np.minimum(self._distance(block), OVERFLOW)
            firsts = np.arange(0, len(each), self.group)
            self.distances.push(block.start, np.fmax.reduceat(each, firsts))


def _roles(run: RunFolder) -> Roles:
    scenario, summary = run.scenario, run.summary
    index, halts = scenario.graph.index, scenario.injections.halts
    notable = [halt.agents[0] for halt in halts if halt.start < run.steps]
    notable += [index[alarm["agent"]] for alarm in summary["alarms"]]
    cut = (cut["link"] for cut in summary["cuts"])
    links = [scenario.graph.link_index[index[s], index[r]] for s, r in cut]
    return Roles(scenario, run.steps, notable, links)
