"""The defences. Each sees its own settings, its measurements and its inbox, and no more."""

from agents.boundary.loading import Boundary
from agents.defences import anchored, guarded, median, multihop, paper, virtual, wmsr
from agents.defences.adaptor import adapted
from agents.defences.per_agent import Defence
from agents.parts.monitor import Monitor
from agents.plugins import Plugin

BUILT_IN: dict[str, type[Monitor]] = {
    "none": paper.Undefended,
    "paper": paper.Paper,
    "wmsr": wmsr.Wmsr,
    "guarded": guarded.Guarded,
    "anchored": anchored.Anchored,
    "audited": anchored.Audited,
    "median": median.MedianRule,
    "multihop": multihop.Multihop,
    "virtual": virtual.Virtual,
}


def monitor_class(defence: str | Plugin, boundary: Boundary) -> type[Monitor]:
    """The class of a built-in defence, or of an allowed plug-in."""
    if isinstance(defence, str):
        return BUILT_IN[defence]
    found = boundary.load(defence, Defence, Monitor)
    return found if issubclass(found, Monitor) else adapted(found)
