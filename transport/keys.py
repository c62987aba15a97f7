"""CURVE key pairs, and the gate that lets only listed keys in."""

import struct
from contextlib import suppress
from dataclasses import dataclass, field

import zmq
from zmq.utils import z85

Socket = zmq.Socket[bytes]
Context = zmq.Context[Socket]


@dataclass(frozen=True)
class KeyPair:
    """A CURVE key pair in Z85 text."""

    public: str
    secret: str = field(repr=False)

    @classmethod
    def generate(cls) -> "KeyPair":
        """A new random pair."""
        public, secret = zmq.curve_keypair()
        return cls(public.decode(), secret.decode())


def is_key(text: object) -> bool:
    """Whether libzmq would take this as a key."""
    try:
        return isinstance(text, str) and len(z85.decode(text)) == 32
    except (ValueError, KeyError, struct.error):
        return False


def secure_client(socket: Socket, own: KeyPair, server: str) -> None:
    """Makes a socket prove `own` and accept only the holder of the public key `server`."""
    socket.curve_publickey, socket.curve_secretkey = own.public.encode(), own.secret.encode()
    socket.curve_serverkey = server.encode()


def key_of(frame: zmq.Frame) -> str:
    """The public key of the client that sent a frame through a gate, or "" if it had none."""
    try:
        return str(frame.get("User-Id"))
    except zmq.ZMQError:
        return ""


class Gate:
    """Answers a context's ZAP requests from an allow-list. Its owner polls `socket` and serves.

    A handshake waits until it is served, so a key can be listed after its holder has dialled.
    """

    def __init__(self, context: Context, own: KeyPair) -> None:
        self.allowed: set[str] = set()
        self.refused = 0
        self._own = own
        self.socket = context.socket(zmq.REP)
        self.socket.linger = 0
        self.socket.bind("inproc://zeromq.zap.01")

    def guard(self, socket: Socket) -> None:
        """Puts a socket behind the gate. Call it before binding."""
        socket.curve_secretkey = self._own.secret.encode()
        socket.curve_server = True
        socket.zap_domain = b"trustsync"
        with suppress(zmq.ZMQError):  # a draft option; the gate is there before any socket anyway
            socket.setsockopt(zmq.ZAP_ENFORCE_DOMAIN, 1)

    def serve(self) -> None:
        """Answers the handshakes that are waiting, but not an endless flood of them."""
        for _ in range(1_000):
            if not self.socket.poll(0):
                return
            version, request, _, _, _, mechanism, *credentials = self.socket.recv_multipart()
            key = z85.encode(credentials[0]) if mechanism == b"CURVE" else b""
            known = key.decode() in self.allowed
            self.refused += not known
            status, user = (b"200", key) if known else (b"400", b"")
            self.socket.send_multipart([version, request, status, b"", user, b""])
