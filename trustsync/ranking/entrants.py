"""The defences that take part, and the check that each is one that agents could really run."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from agents.defences import BUILT_IN
from agents.plugins import Allowed
from coordinator.errors import RunError, ScenarioError
from coordinator.inline import Simulation
from coordinator.scenario.code import permit
from coordinator.scenario.scenario import Scenario
from trustsync.ranking import suite
from trustsync.ranking.networks import Keys

NOT_LOCAL = (
    "it gives other results when each agent runs alone, as on processes. So it reads other agents' "
    "rows, or draws random numbers that the seed does not fix"
)


@dataclass(frozen=True)
class Entrant:
    """Its `keys` of `[defence]`, what it is `told`, and a `sample` scenario that it has loaded in.

    One that is not `local` uses what no agent could know, and wins no case.
    """

    keys: Keys
    told: str
    sample: Scenario
    local: bool


def entrants(
    defences: Sequence[str], params: Mapping[str, Any], allow_code: bool
) -> dict[str, Entrant]:
    """The named ones, with all built-in ones unless some of those are named."""
    own = [name for name in defences if name not in suite.ENTRANTS]
    if params and not own:
        raise ScenarioError('params: they are for a plug-in defence, "file.py:Class"')
    built_in = [name for name in suite.ENTRANTS if name in defences] or suite.ENTRANTS
    case = next(suite.TRACKS[0].candidates(0, 0))
    sample = case.scenario.replace({"attack": case.adversary.scripts[1]})
    keys: dict[str, Keys] = {name: {"kind": name} for name in built_in}
    keys |= {name: {"kind": name, "params": dict(params)} for name in own}
    return {name: _entrant(sample, each, allow_code) for name, each in keys.items()}


def _entrant(sample: Scenario, keys: Keys, allow_code: bool) -> Entrant:
    """One that derives from a built-in defence starts from that one's settings."""
    told = sample.data["defence"]
    loaded = sample.replace({"defence": told | keys})
    monitor = loaded.deploy(allowed := permit(loaded, allow_code)).monitor
    names = {kind: name for name, kind in BUILT_IN.items()}
    keys = keys | next((suite.ENTRANTS[names[k]] for k in monitor.__mro__ if k in names), {})
    loaded = sample.replace({"defence": told | keys})
    return Entrant(keys, monitor.told, loaded, monitor in names or _is_local(loaded, allowed))


def _is_local(scenario: Scenario, allowed: Allowed) -> bool:
    """Whether it does alone what it does in a batch with all agents and with the twin."""
    seed, attacks = scenario.settings.seed, [None, scenario.injections]
    try:
        batch = Simulation(scenario, [seed, seed], allowed, attacks=attacks).advance(scenario.steps)
    except RunError:  # then so will its cases, with their messages
        return True
    try:
        alone = Simulation(scenario, seed, allowed, apart=True).advance(scenario.steps)
    except RunError:
        return False
    return np.allclose(batch.agent("x")[..., 1], alone.agent("x"), rtol=1e-6, equal_nan=True)
