"""Loading a user's class from a file that this machine's user has allowed."""

import hashlib
import sys
from collections.abc import Iterable, Mapping
from pathlib import Path
from types import ModuleType
from typing import Any, TypeVar

from agents.config import Spec

Allowed = Mapping[str, str]
"""The files that may be loaded: the SHA-256 of the content, and the path on this machine."""

Base = TypeVar("Base")


class PluginError(Exception):
    """A plug-in that is not allowed, or is not what the scenario says."""


def digest(source: bytes) -> str:
    """What identifies a plug-in file across machines."""
    return hashlib.sha256(source).hexdigest()


def allow(paths: Iterable[Path]) -> dict[str, str]:
    """The allowance for these files as they are now."""
    return {digest(path.read_bytes()): str(path.resolve()) for path in paths}


def load_class(spec: Spec, allowed: Allowed, base: type[Base]) -> type[Base]:
    """The class `spec["class"]` from the allowed file whose content has `spec["digest"]`."""
    if spec["digest"] not in allowed:
        raise PluginError(
            f"the plug-in {spec['file']} is not allowed on this host: "
            f"start it with --allow-code and an identical copy of the file"
        )
    found: Any = getattr(
        _module(spec["digest"], Path(allowed[spec["digest"]])), spec["class"], None
    )
    if not (isinstance(found, type) and issubclass(found, base)):
        raise PluginError(
            f"{spec['file']} has no class {spec['class']} derived from trustsync.{base.__name__}"
        )
    return found


def _module(expected: str, path: Path) -> ModuleType:
    name = f"trustsync_plugin_{expected[:16]}"
    if name not in sys.modules:
        source = path.read_bytes()
        if digest(source) != expected:
            raise PluginError(f"{path} has changed since it was allowed")
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(compile(source, path, "exec"), module.__dict__)
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
