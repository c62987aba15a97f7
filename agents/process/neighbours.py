"""An agent process's sockets to its neighbours, and the steps at which those are known silent."""

from collections.abc import Callable
from typing import Any

import numpy as np

from agents.messages import NOTHING, Arrivals, Outbox
from agents.schedule import Silence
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
        self._rows = np.zeros((len(lengths), width))
        self._slots = [
            row[:length].data.cast("B") for row, length in zip(self._rows, lengths, strict=True)
        ]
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

    def await_all(self, step: int, meanwhile: Callable[[], None]) -> Arrivals:
        """Lockstep: the messages of a step, from all in-neighbours that are up and have spoken."""
        stamps = None
        for index, link in enumerate(self.links):
            message: bytes | None = None
            while message is None and not (self.silences and self.silent(index, step)):
                if (message := link.expect(step)) is None:
                    meanwhile()
            self._put(index, message)
            if not message:
                stamps = np.full(len(self.links), step) if stamps is None else stamps
                stamps[index] = NOTHING
        return self._rows.copy(), stamps

    def newest(self, step: int, patience: float) -> Arrivals:
        """Real time: the newest unused messages. A link that is quiet for long is redialled."""
        stamps = np.full(len(self.links), NOTHING)
        for index, link in enumerate(self.links):
            stamps[index], message = link.newest(step) or (NOTHING, None)
            self._put(index, message)
            if not message and not self.silent(index, step):
                link.redial_if_quiet(at_least=patience)
        return self._rows.copy(), None if (stamps == step).all() else stamps

    def _put(self, index: int, message: bytes | None) -> None:
        slot = self._slots[index]
        slot[:] = message[: len(slot)] if message else bytes(len(slot))

    def counts(self) -> dict[str, Any]:
        """What happened on the wire of each in-link, and what the publisher turned away."""
        gate = self.publisher.gate
        return {
            "wire": [vars(link.counts) for link in self.links],
            "refused": gate.refused if gate else 0,
            "dropped": self.publisher.dropped,
        }
