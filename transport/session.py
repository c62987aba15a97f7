"""Exactly-once, in-order delivery of control messages over connections that may be reset.

A frame is [token, sent, received, resend, body]: the session's secret name, the number of the
sender's latest message, how many it has received, whether it has missed one, and the message
itself or nil for a heartbeat. TCP keeps order, so a number that skips ahead proves a loss.
"""

import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from transport.codec import Malformed, pack, unpack

Message = dict[str, Any]

BEAT = 0.5
"""Seconds between heartbeats on a channel that is otherwise idle."""

LARGEST_FRAME = 256 * 2**20


class Envelope(NamedTuple):
    """One decoded frame."""

    token: str
    sent: int
    received: int
    resend: bool
    body: Message | None

    @classmethod
    def parse(cls, frame: bytes) -> "Envelope":
        """Checks a frame's shape, or raises `Malformed`."""
        match unpack(frame):
            case [
                str(token),
                int(sent),
                int(received),
                bool(resend),
                None | {"type": str()} as body,
            ]:
                return cls(token, sent, received, resend, body)
        raise Malformed("not a control frame")


class Session:
    """One end of a control channel, without I/O of its own: it hands frames to `transmit`."""

    def __init__(self, token: str, transmit: Callable[[bytes], None]) -> None:
        self.token = token
        self._transmit = transmit
        self._unconfirmed: deque[tuple[int, Message]] = deque()
        self._sent = self._received = 0
        self._missing = False
        self._spoke = -BEAT

    @property
    def flushed(self) -> bool:
        """Whether the other end has confirmed everything."""
        return not self._unconfirmed

    def send(self, message: Message) -> None:
        """Sends a message, and keeps it until it is confirmed."""
        self._sent += 1
        self._unconfirmed.append((self._sent, message))
        self._emit(self._sent, message)

    def beat(self, now: bool = False) -> None:
        """Sends a heartbeat if one is due."""
        if now or time.monotonic() - self._spoke >= BEAT:
            self._emit(self._sent, None)

    def accept(self, envelope: Envelope) -> Message | None:
        """Takes a frame, and returns its message if that is the next one."""
        while self._unconfirmed and self._unconfirmed[0][0] <= envelope.received:
            self._unconfirmed.popleft()
        if envelope.resend:
            for number, message in self._unconfirmed:
                self._emit(number, message)
        if envelope.body is not None and envelope.sent == self._received + 1:
            self._received += 1
            return envelope.body
        self._missing |= envelope.sent > self._received
        return None

    def _emit(self, number: int, body: Message | None) -> None:
        self._transmit(pack((self.token, number, self._received, self._missing, body)))
        self._missing, self._spoke = False, time.monotonic()
