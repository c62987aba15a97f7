"""The quantities that a run logs: their order, their names outside, and the manifest's entries."""

import re
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from agents.declarations import Quantity
from agents.group import Group
from agents.telemetry import TelemetryLayout

_OF_AGENTS = (
    "x", "injected", "measured", "u", "output", "exosystem", "tracking_error", "belief",
    "divergence", "alarm",
)  # fmt: skip
_OF_LINKS = ("trust", "share", "divergence", "age")
_STANDARD = [(name, False) for name in _OF_AGENTS] + [(name, True) for name in _OF_LINKS]
_KEYS = ("step", "t", "agent", "sender", "receiver", "agents", "links", "thresholds")


def is_added(quantity: Quantity) -> bool:
    """Whether it is a defence's own, and none of the standard ones."""
    return (quantity.name, quantity.per_link) not in _STANDARD


def array_name(quantity: Quantity) -> str:
    """Its name in `Run.array` and in exports."""
    prefixed = quantity.per_link and quantity.name != "trust"
    return f"link_{quantity.name}" if prefixed else quantity.name


def column_names(quantity: Quantity) -> list[str]:
    """Its columns in a table."""
    if quantity.width is None:
        return [quantity.name]
    return [f"{quantity.name}_{k}" for k in range(quantity.width)]


def layout_of(groups: Iterable[Group]) -> TelemetryLayout:
    """The layout that holds what each of some groups logs, with the standard quantities first."""
    widest: dict[str, Quantity] = {}
    for group in groups:
        quantities = [quantity for part in group.parts for quantity in part.declared_quantities()]
        physical = {quantity.name for quantity in group.physical.declared_quantities()}
        _check(quantities, reserved={*_KEYS, "output", "exosystem"} - physical)
        for quantity in quantities:
            known = widest.get(name := array_name(quantity), quantity)
            widest[name] = replace(max(known, quantity, key=lambda q: q.width or 0), attribute="")
    place = {key: k for k, key in enumerate(_STANDARD)}
    return TelemetryLayout(
        sorted(widest.values(), key=lambda q: place.get((q.name, q.per_link), len(place)))
    )


def to_manifest(layout: TelemetryLayout) -> dict[str, Any]:
    """`columns`, and the `added` quantities if there are any."""
    added = [
        {key: getattr(quantity, key) for key in ("name", "width", "per_link", "title")}
        for quantity in filter(is_added, layout.quantities)
    ]
    return {"columns": layout.columns} | ({"added": added} if added else {})


def from_manifest(manifest: dict[str, Any]) -> TelemetryLayout:
    """The inverse of `to_manifest`."""
    standard = [(name, width) for name, width in manifest["columns"].items() if name in _OF_AGENTS]
    return TelemetryLayout(
        [
            *(Quantity(name, None if name == "belief" else width) for name, width in standard),
            *(Quantity(name, per_link=True) for name in _OF_LINKS),
            *(Quantity(**each) for each in manifest.get("added", ())),
        ]
    )


def _check(quantities: list[Quantity], reserved: set[str]) -> None:
    arrays, columns = {*reserved}, {(key, per_link) for key in _KEYS for per_link in (False, True)}
    for quantity in quantities:
        name, width = quantity.name, quantity.width
        if not re.fullmatch(r"[A-Za-z]\w{0,39}", name, re.ASCII):
            raise ValueError(f"the quantity {name!r:.60} needs a name of letters, digits and _")
        if is_added(quantity) and width is not None and (quantity.per_link or width < 1):
            raise ValueError(f"the quantity {name!r} needs a width of 1 or more, and none per link")
        own = {(column, quantity.per_link) for column in column_names(quantity)}
        if array_name(quantity) in arrays or own & columns:
            raise ValueError(f"the name of the quantity {name!r} is taken")
        arrays.add(array_name(quantity))
        columns |= own
