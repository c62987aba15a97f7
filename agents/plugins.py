"""Loading a user's class from a file that this machine's user has allowed, and its errors."""

import hashlib
import inspect
import sys
import traceback
from collections.abc import Iterable, Mapping
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import Any

from agents.specs import AgentId, Spec

Allowed = Mapping[str, str]
"""The files that may be loaded: the SHA-256 of the content, and the path on this machine."""

_MODULE = "trustsync_plugin_"
_SHIPPED = Path(__file__).parents[1] / "trustsync" / "scenarios" / "plugins"


class Plugin(Spec):
    """The class `name` in a `file`, whose content has this `digest`."""

    file: str
    name: str
    digest: str


class PluginPart(Spec):
    """A user's class, and the keywords for its `setup`."""

    plugin: Plugin
    params: dict[str, Any]


class Configurable:
    """What a scenario can give `params` to."""

    def setup(self, *args: Any, **params: Any) -> None:
        """Takes the parameters, once, before the first step.

        Args:
            *args: None are given.
            **params: The scenario's `params`. Name yours as keywords with defaults.
        """
        if params:
            raise TypeError(f"{type(self).__name__} takes no parameters, got {', '.join(params)}")


class AgentFailure(Exception):
    """What a plug-in raised while it worked for one `agent`."""

    def __init__(self, agent: AgentId, cause: Exception) -> None:
        super().__init__(describe(cause))
        self.agent = agent


class PluginError(Exception):
    """A plug-in that is not allowed, or is not what the scenario says."""


def digest(source: bytes) -> str:
    """What identifies a plug-in file across machines."""
    return hashlib.sha256(source).hexdigest()


def allow(paths: Iterable[Path]) -> dict[str, str]:
    """The allowance for these files as they are now."""
    return {digest(path.read_bytes()): str(path.resolve()) for path in paths}


@cache
def shipped() -> Allowed:
    """The plug-ins of the bundled scenarios. They are trustsync's own code, and always allowed."""
    return allow(_SHIPPED.glob("*.py"))


def allowed_path(plugin: Plugin, allowed: Allowed) -> Path:
    """The allowed file that has the plug-in's content."""
    if not (path := shipped().get(plugin.digest) or allowed.get(plugin.digest)):
        raise PluginError(
            f"the plug-in {plugin.file} is not allowed on this host: "
            f"start it with --allow-code and an identical copy of the file"
        )
    return Path(path)


def read_unchanged(path: Path, expected: str) -> bytes:
    """A file's content, if that still has the digest with which it was allowed."""
    if digest(content := path.read_bytes()) != expected:
        raise PluginError(f"{path} has changed since it was allowed")
    return content


def load_class(plugin: Plugin, allowed: Allowed, *bases: type) -> Any:
    """The plug-in's class, from the allowed file that has its content."""
    found = getattr(_module(plugin.digest, allowed_path(plugin, allowed)), plugin.name, None)
    if not (isinstance(found, type) and issubclass(found, bases)):
        wanted = " or ".join(f"trustsync.{base.__name__}" for base in bases)
        raise PluginError(f"{plugin.file} has no class {plugin.name} derived from {wanted}")
    return found


def hold_in_memory(expected: str, given: type) -> None:
    """Lets a class of this process be what a file with some digest holds."""
    module = sys.modules[_MODULE + expected[:16]] = ModuleType(_MODULE + expected[:16])
    setattr(module, given.__name__, given)


def being_loaded() -> str | None:
    """The plug-in file whose top level is running the caller, if any."""
    for frame, _ in traceback.walk_stack(inspect.currentframe()):
        if frame.f_code.co_name == "<module>" and frame.f_globals.get("__name__", "").startswith(
            _MODULE
        ):
            return frame.f_code.co_filename
    return None


def describe(error: BaseException) -> str:
    """An exception in one line, with the place in a plug-in that raised it."""
    if isinstance(error, AgentFailure):
        return str(error)
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        if frame.f_globals.get("__name__", "").startswith(_MODULE):
            return f"{type(error).__name__}: {error} ({frame.f_code.co_filename}, line {line})"
    return f"{type(error).__name__}: {error}"


def _module(expected: str, path: Path) -> ModuleType:
    name = _MODULE + expected[:16]
    if expected not in shipped() and str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # it may import the files beside it, as a script may
    if name not in sys.modules:
        source = read_unchanged(path, expected)
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, path, "exec"), module.__dict__)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
