"""The defences. Each sees its own configuration, its measurements and its inbox, and no more."""

from agents.config import LocalView, Spec
from agents.defences.base import Defence
from agents.defences.guarded import Guarded
from agents.defences.paper import Paper, Undefended
from agents.defences.wmsr import Wmsr
from agents.plugins import Allowed, load_class

BUILT_IN: dict[str, type[Defence]] = {
    "none": Undefended,
    "paper": Paper,
    "wmsr": Wmsr,
    "guarded": Guarded,
}


def defence_class(spec: Spec, allowed: Allowed) -> type[Defence]:
    """The built-in or allowed plug-in class that a spec names."""
    return BUILT_IN.get(spec["kind"]) or load_class(spec, allowed, Defence)


def make_defence(spec: Spec, view: LocalView, allowed: Allowed) -> Defence:
    """A defence, set up for one agent."""
    defence = defence_class(spec, allowed)(view)
    defence.setup(**spec.get("params", {}))
    return defence
