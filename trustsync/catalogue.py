"""Finding a scenario: a file, a bundled one by name, or a table built in Python."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from coordinator.errors import ScenarioError, suggestion
from coordinator.scenario.reading import read_toml
from coordinator.scenario.resources import Resources
from coordinator.scenario.scenario import Scenario
from coordinator.storage import read_json, user_path
from coordinator.telemetry.folder import MANIFEST

Source = Scenario | Mapping[str, Any] | str | os.PathLike[str]
"""A scenario, its keys as a dict, a TOML file, a run folder, or the name of a bundled one."""

_BUNDLED = Path(__file__).parent / "scenarios"


def bundled() -> dict[str, str]:
    """The bundled scenarios' names, each with its description."""
    return {path.stem: read_toml(path)["description"] for path in sorted(_BUNDLED.glob("*.toml"))}


def bundled_path(name: str) -> Path:
    """The file of a bundled scenario."""
    paths = {path.stem: path for path in sorted(_BUNDLED.glob("*.toml"))}
    if name not in paths:
        raise ScenarioError(f"{name}: no such file or bundled scenario; {suggestion(name, paths)}")
    return paths[name]


def load(source: Source, changes: Mapping[str, Any] | None = None) -> Scenario:
    """Reads and checks a scenario.

    In a dict or in `changes`, a matrix may be a numpy array, `graph` a networkx graph, `dynamics` a
    python-control or scipy state-space system, and a plug-in its class. A `Scenario` takes up
    any edits to its plug-ins' files.

    Args:
        source: A `Scenario`, a dict of keys, a TOML file, a run folder, or a bundled name.
        changes: Dotted keys to set, as `--set` does. A value of None removes a key.
    """
    if isinstance(source, Scenario):
        current = source.with_current_code()
        return current.replace(changes) if changes else current
    if isinstance(source, Mapping):
        return Scenario.changed(source, changes or {})
    path, name = user_path(source), os.fspath(source)
    is_file = os.path.isfile  # which never raises
    if is_file(path / MANIFEST) and (os.sep in name or name not in bundled()):
        return Scenario.read(
            path / "scenario.toml", changes, f"{read_json(path / MANIFEST).get('name')}.toml"
        )
    if is_file(path) or path.suffix or os.sep in name:
        return Scenario.read(path, changes, name)
    return Scenario.changed(read_toml(bundled_path(name)), changes or {}, name, Resources(_BUNDLED))
