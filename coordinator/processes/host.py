"""A host: joins a coordinator, and starts and supervises the agents that it is given."""

import os
import platform
import secrets
import socket
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import zmq

from agents.plugins import allow
from coordinator.errors import RunError, ScenarioError
from coordinator.processes.keyfiles import keys_for, resolve, split_address
from coordinator.processes.launching import LocalLauncher, check_resources
from coordinator.processes.sites import DEFAULT_PORT
from coordinator.versions import library_versions
from transport.control import ControlClient
from transport.session import Message

_HINT_AFTER = 10.0


@dataclass(frozen=True)
class HostOptions:
    """The options of `trustsync host`."""

    coordinator: str
    key: Path | None = None
    insecure: bool = False
    name: str | None = None
    address: str | None = None
    ports: str | None = None
    wait: float = 600.0
    code: tuple[Path, ...] = ()


class Host:
    """Checks its options when made; `serve` lasts for one run."""

    def __init__(self, options: HostOptions, say: Callable[[str], None]) -> None:
        self._options, self._say = options, say
        coordinator, port = split_address(options.coordinator, DEFAULT_PORT)
        self._control = f"tcp://{coordinator}:{port}"
        keys = keys_for(coordinator, options.key, options.insecure, "host")
        self._address = _own_address(options.address, coordinator)
        keys_for(self._address, options.key, options.insecure, "host")
        self._keys = (keys.own, keys.peers["coordinator"]) if keys else None
        self._ports = _port_range(options.ports) if options.ports else None
        try:
            self._allowed = allow(options.code)
        except OSError as error:
            raise ScenarioError(f"--allow-code {error.filename}: {error.strerror}") from None
        self._patience: float | None = None  # set by the welcome

    def serve(self) -> None:
        """Returns when the run has finished, and raises `RunError` if it ends otherwise."""
        self._say(f"joining {self._control} from {self._address}")
        context = zmq.Context()
        client = ControlClient(context, self._control, "host-" + secrets.token_hex(16), self._keys)
        name = self._options.name or os.environ.get("SLURMD_NODENAME") or platform.node()
        join = {"name": name, "address": self._address, "versions": library_versions()}
        client.session.send({"type": "join", **join})
        try:
            with LocalLauncher(
                self._control, self._address, self._allowed, self._keys, self._ports
            ) as launcher:
                self._relay(client, launcher)
        except (KeyboardInterrupt, ScenarioError) as error:
            client.session.send({"type": "left", "reason": str(error) or "it was interrupted"})
            raise
        finally:
            client.session.beat(now=True)
            client.socket.close(linger=500)
            context.term()

    def _relay(self, client: ControlClient, launcher: LocalLauncher) -> None:
        hinted = False
        while True:
            client.socket.poll(50)
            for order in client.receive():
                if order["type"] == "bye":
                    if order["error"]:
                        raise RunError(str(order["error"]))
                    return
                self._obey(order, launcher)
            for event in launcher.events():
                client.session.send(event)
            silence = time.monotonic() - client.heard
            if self._patience is not None and silence > self._patience:
                raise RunError(
                    f"the coordinator at {self._control} is gone: silent for {silence:.0f} s"
                )
            if self._patience is None and silence > min(_HINT_AFTER, self._options.wait):
                unanswered = (
                    f"no answer from {self._control} after {silence:.0f} s: the coordinator has "
                    "not started, or the address, a firewall or the keys are wrong"
                )
                if silence > self._options.wait:
                    raise RunError(unanswered)
                if not hinted:
                    self._say(unanswered)
                hinted = True

    def _obey(self, order: Message, launcher: LocalLauncher) -> None:
        """The coordinator chooses how many agents to start, and nothing else about this machine."""
        match order:
            case {"type": "welcome", "name": str(name), "patience": float(patience)}:
                self._patience = patience
                self._say(f"joined as {name}")
            case {"type": "share", "agents": int(count), "degree": int(degree)}:
                check_resources(count, degree)
                if self._ports and count > self._ports[1] - self._ports[0]:
                    raise ScenarioError(
                        f"--ports {self._options.ports} has too few for {count} agents"
                    )
            case {"type": "start"} | {
                "type": "signal",
                "signal": "SIGKILL" | "SIGSTOP" | "SIGCONT",
            }:
                launcher.send(order)


def _own_address(given: str | None, coordinator: str) -> str:
    """The given address if it is this machine's, or else the one that routes to the coordinator."""
    address = given and resolve(given)
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            if address == "0.0.0.0":
                raise OSError("neighbours need one address to dial")
            if address:
                probe.bind((address, 0))
            else:
                probe.connect((coordinator, DEFAULT_PORT))  # picks a route, and sends nothing
        except OSError as error:
            what = f"--address {given} cannot be used" if given else f"no route to {coordinator}"
            raise ScenarioError(f"{what}: {error}") from None
        return str(probe.getsockname()[0])


def _port_range(text: str) -> tuple[int, int]:
    first, _, last = text.partition("-")
    if not (first.isdecimal() and last.isdecimal() and 0 < int(first) <= int(last) < 65536):
        raise ScenarioError(f"--ports {text}: expected FIRST-LAST, such as 7900-7999")
    return int(first), int(last) + 1
