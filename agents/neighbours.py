"""An agent process's sockets to its neighbours, and the steps at which those are known silent."""

from typing import Any

import numpy as np

from agents.config import Spec
from detection.arrays import Array
from transport.keys import Context, KeyPair
from transport.links import Publisher, Subscriber


class Neighbours:
    """Agents are known here by their index in the scenario. `links` follow the in-link order."""

    def __init__(self, context: Context, address: str, ports: range | None, secure: bool) -> None:
        self._context = context
        self.keys = KeyPair.generate() if secure else None
        self.publisher = Publisher(context, address, ports, self.keys)
        self.links: list[Subscriber] = []
        self.silences: dict[str, Spec] = {}
        self._senders: list[int] = []
        self._receivers: set[int] = set()

    def join(self, setup: dict[str, Any], widths: list[int]) -> None:
        """Connects as the coordinator's setup says; `widths` are the senders' message lengths."""
        self._senders, self._receivers = setup["senders"], set(setup["receivers"])
        self.links = [Subscriber(self._context, setup["index"], 8 * w, self.keys) for w in widths]
        self.blank = bytes(8 * max(widths, default=0))
        self._ragged = len(set(widths)) > 1
        self.publisher.keep(setup["backlog"])
        for peer in setup["peers"]:
            self.meet(peer)

    def meet(self, peer: dict[str, Any]) -> None:
        """Learns a neighbour's address and key, at the start or after its restart."""
        if peer["index"] in self._receivers:
            self.publisher.allow(peer["index"], peer["key"])
        if peer["index"] in self._senders:
            self.links[self._senders.index(peer["index"])].connect(peer["endpoint"], peer["key"])

    @property
    def subscribed(self) -> bool:
        """Whether every out-neighbour's subscription has been seen."""
        return self.publisher.subscribed >= self._receivers

    def silent(self, link: int, step: int) -> bool:
        """Whether a link's sender is down at a step, so that lockstep must not wait for it."""
        sender = self._senders[link]
        return any(
            silence["of"] == sender and silence["start"] <= step < silence["stop"]
            for silence in self.silences.values()
        )

    def rows(self, announcements: list[bytes], width: int) -> Array:
        """One writable row (d, width) per link, padded with zeros."""
        if self._ragged:
            announcements = [values.ljust(8 * width, b"\0") for values in announcements]
        return np.ndarray((len(announcements), width), "<f8", bytearray().join(announcements))

    def counts(self) -> dict[str, Any]:
        """What happened on the wire of each in-link, and what the publisher turned away."""
        gate = self.publisher.gate
        return {
            "wire": [vars(link.counts) for link in self.links],
            "refused": gate.refused if gate else 0,
            "dropped": self.publisher.dropped,
        }
