"""The control channel: a DEALER in each agent and host, and the coordinator's ROUTER."""

import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass

import zmq

from transport.codec import Malformed
from transport.keys import Context, Gate, KeyPair, Socket, key_of, secure_client
from transport.session import LARGEST_FRAME, Envelope, Message, Session
from transport.sockets import bind, make_socket, waiting

REDIAL = 3.0
"""Seconds of silence after which a connection is made anew, in case it is half dead."""

_MOST_PEERS = 50_000


class ControlClient:
    """An agent's or host's line to the coordinator. `heard` is when that last spoke."""

    def __init__(
        self, context: Context, endpoint: str, token: str, keys: tuple[KeyPair, str] | None
    ) -> None:
        self._context, self._endpoint, self._keys = context, endpoint, keys
        self.session = Session(token, self._transmit)
        self.heard = time.monotonic()
        self.socket = self._dial()

    def receive(self) -> list[Message]:
        """The messages that have arrived. Also keeps the line alive, so call it often."""
        messages = []
        for frames in waiting(self.socket):
            with suppress(Malformed):
                message = self.session.accept(Envelope.parse(frames[0].bytes))
                self.heard = time.monotonic()
                if message:
                    messages.append(message)
        if time.monotonic() - max(self.heard, self._dialled) > REDIAL:
            self.socket.close()
            self.socket = self._dial()
        self.session.beat()
        return messages

    def _dial(self) -> Socket:
        socket = make_socket(self._context, zmq.DEALER, LARGEST_FRAME)
        if self._keys:
            secure_client(socket, *self._keys)
        socket.connect(self._endpoint)
        self._dialled = time.monotonic()
        return socket

    def _transmit(self, frame: bytes) -> None:
        with suppress(zmq.Again):  # the session sends it again when it is missed
            self.socket.send(frame, zmq.NOBLOCK)


@dataclass
class Peer:
    """The coordinator's end of one session. `silence` is for its owner to add up."""

    session: Session
    key: str
    route: bytes | None = None
    silence: float = 0.0


class ControlServer:
    """Knows each peer by a secret token and, under CURVE, by the key that must go with it.

    Routing ids are self-chosen, so they only ever say where to answer.
    """

    def __init__(
        self, context: Context, address: str, port: int | None, keys: KeyPair | None
    ) -> None:
        self.peers: dict[str, Peer] = {}
        self.dropped = 0
        self.open_to_strangers = False
        self.gate = Gate(context, keys) if keys else None
        self.socket = make_socket(context, zmq.ROUTER, LARGEST_FRAME)
        self.socket.backlog = 4096
        if self.gate:
            self.gate.guard(self.socket)
        self.port = bind(self.socket, address, [port] if port else None)

    def expect(self, token: str, key: str = "") -> Peer:
        """Opens a session for whoever comes with this token and key."""

        def transmit(frame: bytes) -> None:
            if peer.route is not None:  # an unroutable frame is dropped, missed and sent again
                self.socket.send_multipart([peer.route, frame], zmq.NOBLOCK)

        peer = self.peers[token] = Peer(Session(token, transmit), key)
        return peer

    def receive(self) -> Iterator[tuple[Peer, Message]]:
        """The messages that have arrived. Malformed and unauthorised frames are counted."""
        if self.gate:
            self.gate.serve()
        for route, *frames in waiting(self.socket, most=1_000):
            try:
                envelope = Envelope.parse(frames[0].bytes)
            except Malformed:
                self.dropped += 1
                continue
            peer = self._identify(envelope, key_of(frames[0]) if self.gate else "")
            if peer is None or len(frames) > 1:
                self.dropped += 1
                continue
            peer.route, peer.silence = route.bytes, 0.0
            if message := peer.session.accept(envelope):
                yield peer, message

    def _identify(self, envelope: Envelope, key: str) -> Peer | None:
        if peer := self.peers.get(envelope.token):
            return peer if peer.key == key else None
        # A host names its own session, before it has heard anything.
        new_host = envelope.token.startswith("host-") and not envelope.received
        if new_host and self.open_to_strangers and len(self.peers) < _MOST_PEERS:
            return self.expect(envelope.token, key)
        return None
