"""An agent process's sockets to its neighbours, and the steps at which those are known silent."""

from typing import Any

import numpy as np

from agents.messages import Arrivals, Outbox
from agents.schedule import Silence
from detection.arrays import Integers
from transport.keys import Context, KeyPair
from transport.links import Publisher, Subscriber


class Neighbours:
    """Agents are known here by their index in the scenario. `links` follow the in-link order."""

    def __init__(self, context: Context, address: str, ports: range | None, secure: bool) -> None:
        self._context = context
        self.keys = KeyPair.generate() if secure else None
        self.publisher = Publisher(context, address, ports, self.keys)
        self.links: list[Subscriber] = []
        self.silences: dict[str, Silence] = {}
        self._senders: list[int] = []
        self._receivers: set[int] = set()

    def join(self, setup: dict[str, Any], lengths: list[int], width: int) -> None:
        """Connects as the setup says. Of messages of these `lengths`, it keeps `width` numbers."""
        self._senders, self._receivers = setup["senders"], set(setup["receivers"])
        self.links = [Subscriber(self._context, setup["index"], 8 * n, self.keys) for n in lengths]
        self._width = width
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
        return any(s.sender == sender and s.timing.spans(step) for s in self.silences.values())

    def publish(self, step: int, clock: float, outbox: Outbox) -> None:
        """Sends the agent's message, or an empty one to say that it is held back."""
        message = b""
        if outbox.sent is None or outbox.sent[0]:
            message = outbox.agents.tobytes() + outbox.links.tobytes()
        self.publisher.publish(step, clock, message)

    def arrivals(self, messages: list[bytes], stamps: Integers | None) -> Arrivals:
        """A row for each link's message, cut or padded to the width."""
        size = 8 * self._width
        rows = bytearray().join([message[:size].ljust(size, b"\0") for message in messages])
        return Arrivals(np.ndarray((len(messages), self._width), float, rows), stamps)

    def counts(self) -> dict[str, Any]:
        """What happened on the wire of each in-link, and what the publisher turned away."""
        gate = self.publisher.gate
        return {
            "wire": [vars(link.counts) for link in self.links],
            "refused": gate.refused if gate else 0,
            "dropped": self.publisher.dropped,
        }
