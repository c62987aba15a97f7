"""Socket options and binding that every connection shares."""

import errno
import random
import sys
from collections.abc import Iterator, Sequence

import zmq

from transport.keys import Context, Socket

LOOPBACK = "127.0.0.1"

SPARE_FILES = 64
"""Open files that a process needs besides those of its links."""


def make_room(files: int) -> int:
    """Raises the limit on open files toward `files`, and returns how many are allowed."""
    if sys.platform == "win32":
        return files
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    room = files if hard == resource.RLIM_INFINITY else min(files, hard)
    if soft != resource.RLIM_INFINITY and soft < room:
        resource.setrlimit(resource.RLIMIT_NOFILE, (room, hard))
    return room


def make_socket(context: Context, kind: int, largest_frame: int) -> Socket:
    """A socket that never blocks on closing, and gives up on a dead TCP connection in seconds."""
    socket = context.socket(kind)
    socket.linger = 0
    socket.maxmsgsize = largest_frame
    socket.setsockopt(zmq.CONNECT_TIMEOUT, 2_000)
    socket.setsockopt(zmq.TCP_MAXRT, 10_000)
    return socket


def bind(socket: Socket, address: str, ports: Sequence[int] | None = None) -> int:
    """Binds to a port that the system picks, or to a free one of `ports`, and returns it."""
    for port in random.SystemRandom().sample(ports, len(ports)) if ports else ["*"]:
        try:
            socket.bind(f"tcp://{address}:{port}")
        except zmq.ZMQError as error:
            if error.errno != errno.EADDRINUSE:
                raise OSError(f"cannot listen on {address}: {error.strerror}") from error
        else:
            return int(socket.getsockopt_string(zmq.LAST_ENDPOINT).rpartition(":")[2])
    wanted = "-".join(map(str, sorted({ports[0], ports[-1]}))) if ports else "any"
    raise OSError(f"cannot listen on {address}: no free port ({wanted})")


def waiting(socket: Socket, most: int = 10_000) -> Iterator[list[zmq.Frame]]:
    """The messages that have already arrived, but not an endless flood of them."""
    for _ in range(most):
        if not int(socket.getsockopt(zmq.EVENTS)) & zmq.POLLIN:
            return
        yield socket.recv_multipart(copy=False)
