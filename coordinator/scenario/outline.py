"""A scenario in a few labelled lines."""

import json
from collections.abc import Mapping
from typing import Any

from coordinator.graph import Graph
from coordinator.schema.settings import Settings

_MOST_ENTRIES = 8


def outline(settings: Settings, graph: Graph) -> list[tuple[str, str]]:
    """Its size, and then each table's keys that differ from their defaults."""
    lines = [("About", settings.description)] if settings.description else []
    lines += [
        ("Graph", f"{len(graph.agents):,} agents, {len(graph.links):,} links"),
        ("Time", f"{settings.duration:g} s in steps of {settings.dt:g} s, seed {settings.seed}"),
    ]
    given = settings.model_dump(exclude_defaults=True, exclude={"graph", "labels", "plane"})
    given["defence"] = {"kind": settings.defence.kind} | given.get("defence", {})
    for key, value in given.items():
        tables = value if isinstance(value, list) else [value] * isinstance(value, dict)
        lines += [(key.capitalize(), assignments(each)) for each in tables[:_MOST_ENTRIES] if each]
        if len(tables) > _MOST_ENTRIES:
            lines.append((key.capitalize(), f"and {len(tables) - _MOST_ENTRIES} more"))
    return lines


def assignments(keys: Mapping[str, Any]) -> str:
    """Such as `duration = 12, defence.kind = "none"`. A long value is cut short."""
    return ", ".join(f"{key} = {_value(value)}" for key, value in keys.items())


def _value(value: Any) -> str:
    if isinstance(value, dict):
        text = f"{{ {assignments(value)} }}"
    else:
        text = "(removed)" if value is None else json.dumps(value, ensure_ascii=False, default=str)
    return text if len(text) <= 200 else text[:199] + "…"
