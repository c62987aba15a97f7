"""Tables that come in several kinds, one of which may be a plug-in."""

import re
from collections.abc import Callable
from typing import Any

from pydantic import BeforeValidator

from coordinator.errors import suggestion
from coordinator.schema.values import TAG

PLUGIN = r"^(.+\.py):([A-Za-z_][A-Za-z0-9_]*)$"


def kind_of(value: Any) -> Any:
    """The kind of a table, before or after it has been checked."""
    return value.get("kind") if isinstance(value, dict) else getattr(value, "kind", None)


def tagger(**aliases: str) -> Callable[[Any], str]:
    """Gives the tag of a table's class: "plugin", its kind, or that kind's alias."""

    def tag(value: Any) -> str:
        kind = kind_of(value)
        return TAG + ("plugin" if re.match(PLUGIN, kind) else aliases.get(kind, kind))

    return tag


def one_of(*kinds: str, plugins: bool = False) -> BeforeValidator:
    """Refuses a table of any other kind."""

    def check(value: Any) -> Any:
        kind = kind_of(value)
        if kind is None:
            raise ValueError(f"expected a table with a kind, one of {', '.join(kinds)}")
        if kind not in kinds and not (plugins and re.match(PLUGIN, str(kind))):
            raise ValueError(f"unknown kind {kind!r}; {suggestion(kind, kinds)}")
        return value

    return BeforeValidator(check)


def known_or_plugin(name: str, noun: str, known: Any) -> str:
    """The name, if it is one of the `known` or "file.py:Class"."""
    if name not in known and not re.match(PLUGIN, name):
        raise ValueError(f'unknown {noun} {name!r}; {suggestion(name, known)} (or "file.py:Class")')
    return name
