"""What the coordinator believes of a peer: each message is checked before it changes anything."""

import ipaddress
import math
import re
from dataclasses import fields
from typing import Any

import numpy as np

from agents.channel import COUNTS
from agents.process.clock import Punctuality
from agents.telemetry import Block, TelemetryLayout
from transport.codec import Malformed
from transport.keys import is_key
from transport.links import LinkCounts
from transport.session import Message


def require(holds: object, otherwise: str) -> None:
    """Raises `Malformed` unless something holds."""
    if not holds:
        raise Malformed(otherwise)


def check_join(join: Message) -> None:
    """A host's name, IPv4 address and versions."""
    match join:
        case {"name": str(name), "address": str(address), "versions": {"trustsync": _} as versions}:
            texts = [name, *versions, *versions.values()]
            require(all(isinstance(text, str) and 0 < len(text) <= 200 for text in texts), "a name")
            try:
                ipaddress.IPv4Address(address)
            except ValueError:
                raise Malformed("no IPv4 address") from None
        case _:
            raise Malformed("an incomplete join")


def check_address(endpoint: str, key: str, address: str, secure: bool) -> None:
    """Neighbours will dial this, so it must be a port on the agent's own host, and a real key."""
    port = re.fullmatch(rf"tcp://{re.escape(address)}:([1-9][0-9]{{0,4}})", endpoint)
    require(port and int(port[1]) < 65536, "an endpoint that is not on its host")
    require(is_key(key) if secure else re.fullmatch("[0-9a-f]{16}", key), "an unusable key")


def block_of(
    message: Message, layout: TelemetryLayout, degree: int, start: int, horizon: int
) -> Block:
    """Telemetry of one agent and its in-links, that goes on from `start` and ends by `horizon`."""
    match message:
        case {"start": int(first), "agent": np.ndarray() as own, "links": np.ndarray() as links}:
            steps = own.shape[1] if own.ndim == 3 else 0
            shapes = (1, steps, layout.width), (degree, steps, len(layout.link_columns))
            require(steps and (own.shape, links.shape) == shapes, "telemetry of the wrong shape")
            require(first == start and start + steps <= horizon, "telemetry of the wrong steps")
            return Block(start, layout, own, links)
    raise Malformed("incomplete telemetry")


def check_counts(message: Message, degree: int) -> None:
    """Counts for each of `degree` in-links, and for the agent's clock and publisher."""
    match message:
        case {"wire": list(wire), "channel": dict(channel), "timing": timing}:
            require(len(wire) == degree and set(channel) == set(COUNTS), "counts of other links")
            for counts in channel.values():
                whole = isinstance(counts, np.ndarray) and counts.dtype.kind == "i"
                require(whole and counts.shape == (degree,), "counts of other links")
            for record, kind in [(timing, Punctuality), *((link, LinkCounts) for link in wire)]:
                names = {each.name for each in fields(kind)}
                require(isinstance(record, dict) and set(record) == names, "unknown counts")
                require(all(map(_is_count, record.values())), "counts that are no numbers")
            require(all(_is_count(message.get(k)) for k in ("refused", "dropped")), "no counts")
        case _:
            raise Malformed("incomplete counts")


def _is_count(value: Any) -> bool:
    return isinstance(value, int | float) and math.isfinite(value) and abs(value) < 1e30
