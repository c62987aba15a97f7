"""The measures that a scenario asks for, checked against its agents."""

import re
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass
from typing import Any

import numpy as np

from agents.boundary.loading import Boundary
from agents.plugins import Plugin
from agents.randomness import stream
from coordinator import limits
from coordinator.errors import ScenarioError
from coordinator.scenario.population import Population
from coordinator.scenario.resources import Resources
from coordinator.schema import shapes
from coordinator.schema.measures import GapTable, PluginMeasureTable, RegionTable
from coordinator.task import built_in
from coordinator.task.adaptor import UsersMeasure
from coordinator.task.measure import Measure
from detection.arrays import Mask

# Each region's measure, and the share of the initial spread that its limit allows besides noise.
_REGIONS: dict[str, tuple[type[Measure], float | None]] = {
    "range": (built_in.RangeExcess, 1e-9),
    "hull": (built_in.HullDistance, 0.01),
    "average": (built_in.AverageDistance, None),
}
_TAKEN = (
    "row", "point", "seed", "status", "message", "runs", "failed", "diverged", "error", "spread",
    "settling_time", "detection_delay", "false_alarms", "links_rightly_cut", "links_wrongly_cut",
    "score", "null_score", "messages", "bytes", "violation", "violated", "step", "t", "dt",
    "duration", "description",
)  # fmt: skip


@dataclass(frozen=True)
class PlannedMeasure:
    """A measure's class, the keywords for its `setup`, and attributes that override its own."""

    name: str
    kind: type[Measure] | Plugin
    params: dict[str, Any]
    attributes: dict[str, Any]
    population: Population

    def make(self, boundary: Boundary, seeds: Sequence[int], intact: Mask, honest: Mask) -> Measure:
        """The measure, for runs of some seeds whose attacks leave these agents alone."""
        agents = self.population.graph.agents
        leaders = np.isin(range(len(agents)), [*self.population.leaders])
        told = {"agents": agents, "leaders": leaders, "intact": intact, "honest": honest}
        if not isinstance(self.kind, Plugin):
            vars(measure := self.kind()).update(told | self.attributes)
            measure.setup(**self.params)
            return measure
        kind, guests = boundary.load(self.kind, Measure), []
        for seed in seeds:
            rng = stream(seed, ("measure", self.name))
            guests.append(guest := boundary.make(kind, [(seed, "")], rng))
            vars(guest.instance).update(deepcopy(told))
            guest.set_up(self.params)
            vars(guest.instance).update(self.attributes)
        boundary.keep_caches()
        return UsersMeasure(guests)


def planned_measures(population: Population, resources: Resources) -> list[PlannedMeasure]:
    """Those that it lists or, if it lists none and has leaders in several roots, their hull."""
    settings, tables = population.settings, population.settings.measure
    width = len(settings.exosystem.R if settings.exosystem else population.loop.A)
    if chosen := settings.metrics.components:
        shapes.indices("metrics.components", chosen, width)
    if not tables and _contains(population, width):
        tables = [RegionTable(kind="hull", name=None)]
    planned: dict[str, PlannedMeasure] = {}
    for number, table in enumerate(tables):
        measure = _plan(f"measure.{number}", table, population, resources, width)
        if measure.name in (*planned, *_TAKEN) or measure.name.endswith(("_at", "_ci", "_n")):
            raise ScenarioError(f"measure.{number}.name: {measure.name!r} is taken; give another")
        planned[measure.name] = measure
    return list(planned.values())


def _contains(population: Population, width: int) -> bool:
    leaders = population.leaders
    if len(leaders) < 2 or _hull_is_too_large(population, width):
        return False
    return sum(not leaders.isdisjoint(group) for group in population.graph.source_groups()) > 1


def _hull_is_too_large(population: Population, width: int) -> bool:
    dimension = len(population.settings.metrics.components or range(width))
    return built_in.simplices(len(population.leaders), dimension) > limits.HULL_FACES


def _plan(
    key: str, table: Any, population: Population, resources: Resources, width: int
) -> PlannedMeasure:
    kind: type[Measure] | Plugin
    attributes: dict[str, Any] = {}
    if isinstance(table, PluginMeasureTable):
        kind, params = resources.part(f"{key}.kind", table.kind, {}).plugin, table.params
    elif isinstance(table, GapTable):
        position = shapes.indices(f"{key}.position", table.position, width)
        kind, params = built_in.SmallestGap, {"position": position, "size": table.size}
        attributes["reads"] = ("output" if population.regulators else "x",)
    else:
        kind, share = _REGIONS[table.kind]
        params = {"components": population.settings.metrics.components or slice(None)}
        if share:
            attributes["limit"] = 3 * population.noise + share * (population.initial_spread or 1.0)
    if table.kind == "hull" and not population.leaders:
        raise ScenarioError(f"{key}: a hull needs leaders: list them in graph.leaders")
    if table.kind == "hull" and _hull_is_too_large(population, width):
        raise ScenarioError(
            f"{key}: the hull of {len(population.leaders)} leaders is over the limit of "
            f"{limits.HULL_FACES:,} simplices: choose fewer metrics.components"
        )
    if table.limit is not None:
        attributes["limit"] = table.limit
    title = kind.name if isinstance(kind, Plugin) else kind.__name__
    name = table.name or re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", title).lower()
    return PlannedMeasure(name, kind, params, attributes, population)
