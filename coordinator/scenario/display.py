"""A scenario's labels and its view of the plane, held against its agents.

What does not fit is left out with a warning, and not refused: it changes no result.
"""

from collections.abc import Iterable

import numpy as np

from coordinator.errors import suggestion
from coordinator.scenario.population import Population
from coordinator.schema.measures import GapTable
from coordinator.schema.settings import Settings

_NAMES = (
    "t", "spread", "error", "settling_time", "detection_delay", "false_alarms", "links_rightly_cut",
    "links_wrongly_cut", "messages", "bytes", "distance", "tracking_error", "belief", "trust",
    "injected", "measured", "residual", "exosystem", "smallest_gap", "range_excess",
    "hull_distance", "average_distance",
)  # fmt: skip


class Display:
    """`components` has the labels of `x`, `output` and `u`, where those are given.

    `position` has the components that are drawn in the plane, if any.
    """

    def __init__(self, population: Population, measures: Iterable[str]) -> None:
        settings, labels = population.settings, population.settings.labels
        shapes = [each.Bd.shape for each in population.regulators] or [population.loop.Bd.shape]
        states, inputs = np.max(shapes, axis=0).tolist()
        outputs = len(settings.exosystem.R) if settings.exosystem else states
        self.components: dict[str, list[str]] = {}
        self.warnings: list[str] = []
        for name, key, width in (
            ("x", "states", states),
            ("output", "outputs", outputs),
            ("u", "inputs", inputs),
        ):
            if len(given := getattr(labels, key) or []) == width:
                self.components[name] = given
            elif given:
                self.warnings.append(f"labels.{key}: not used: it has {len(given)}, not {width}")
        known = [*_NAMES, *measures]
        self.warnings += [
            f"labels.names: nothing is called {name!r}; {suggestion(name, known)}"
            for name in labels.names
            if name not in known and name.partition(".")[0] not in Settings.model_fields
        ]
        self.position = settings.plane.position if settings.plane else _position(population)
        if max(self.position, default=0) >= outputs:
            self.warnings.append(f"plane.position: not used: the last component is {outputs - 1}")
            self.position = []


def _position(population: Population) -> list[int]:
    """The one or two components that the scenario treats as a position."""
    settings, states = population.settings, len(population.loop.A)
    hints = [settings.graph.position or list(range(states))] if settings.graph.range else []
    if not population.regulators:
        hints += [each.position for each in settings.measure if isinstance(each, GapTable)]
        if offsets := list(population.offsets.values()):
            hints.append(np.flatnonzero(np.any(offsets, axis=0)).tolist())
    return next((hint for hint in hints if 1 <= len(hint) <= 2), [])
