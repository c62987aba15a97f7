"""Which design goes with which defence."""

from typing import Any

import numpy as np

from coordinator.design.brief import Brief
from coordinator.design.guarded import design_guarded
from coordinator.design.paper import design_paper
from coordinator.errors import ScenarioError


def design_defence(brief: Brief) -> list[dict[str, Any]]:
    """Each agent's `settings`. A plug-in gets the window, and brings its own parameters."""
    defence = brief.defence
    if defence.kind in ("none", "paper"):
        return design_paper(brief)
    if defence.kind == "guarded":
        return design_guarded(brief)
    settings: dict[str, Any] = {"window": brief.window}
    if defence.kind == "wmsr":
        settings |= {"F": defence.F, "trim": defence.trim}
        rates = np.abs(np.linalg.eigvals(brief.loop.A).real)
        if defence.trim == "frame" and rates.max() * brief.steps * brief.loop.dt > 5:
            raise ScenarioError('defence.trim: "frame" needs modes that neither grow nor decay')
    return [settings] * len(brief.graph.agents)
