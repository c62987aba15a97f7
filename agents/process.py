"""An agent as a process: its line to the coordinator, and its duties between steps."""

import os
import time
import traceback
from typing import Any

import numpy as np
import zmq

from agents.agent import Agent
from agents.clock import Punctuality, RunClock
from agents.config import NEVER, AgentConfig, Spec
from agents.loops import run_lockstep, run_realtime
from agents.neighbours import Neighbours
from transport.control import ControlClient
from transport.keys import KeyPair
from transport.links import SLICE
from transport.session import Message
from transport.sockets import SPARE_FILES, make_room

_SERVICE_SECONDS = 0.3  # between duties while it steps
_FLUSH_SECONDS = 0.5
_COUNT_SECONDS = 2.0
_COAST_STEPS = 1_000


class Orphaned(Exception):
    """The launcher is gone, and could not end this process itself."""


class AgentProcess:
    """Says hello, is set up, waits for its subscribers and the go, and then steps.

    `horizon` is the first step that flow control does not yet allow, and `step` the next to take.
    """

    def __init__(self, boot: dict[str, Any]) -> None:
        self._boot = boot
        make_room(2 * SPARE_FILES + 4 * boot["degree"])
        self._context = zmq.Context()
        self._context.set(zmq.MAX_SOCKETS, 2 * boot["degree"] + 64)
        keys = boot["keys"] and (KeyPair(*boot["keys"][:2]), boot["keys"][2])
        self.control = ControlClient(self._context, boot["control"], boot["token"], keys)
        self.clock, self.punctuality = RunClock(), Punctuality()
        self.step = self.horizon = 0
        self.next_halt = NEVER
        self.next_service = self._flushed_at = self._counted_at = 0.0
        self._halts: dict[str, Spec] = {}
        self._setup: Message = {}
        self._wake_at: int | None = None
        self._going = False

    def run(self) -> None:
        """The whole life of the process. The launcher ends it once every agent is done."""
        ports = self._boot["ports"] and range(*self._boot["ports"])
        self.neighbours = Neighbours(
            self._context, self._boot["address"], ports, secure=bool(self._boot["keys"])
        )
        publisher = self.neighbours.publisher
        self.send("hello", endpoint=publisher.endpoint, key=publisher.key)
        while not self._setup:
            self.wait()
        while not (self.neighbours.subscribed or self._setup["resume"]):
            self.wait(subscriptions=True)
        self.send("ready")
        if self._setup["resume"]:
            self._resume(self._setup["resume"]["stop"])
        while not self._going:
            self.wait(subscriptions=True)
        with np.errstate(all="ignore"):
            if period := self._setup["period"]:
                run_realtime(self, self._setup["steps"], period)
            else:
                run_lockstep(self, self._setup["steps"])
        self.flush(counts=True)
        self.send("done")
        while True:
            self.wait()

    def send(self, kind: str, **fields: object) -> None:
        """Sends the coordinator a message."""
        self.control.session.send({"type": kind, **fields})

    def wait(self, subscriptions: bool = False) -> None:
        """Sleeps until the coordinator speaks, or for a slice, and then serves."""
        sockets = [self.control.socket]
        if subscriptions:
            publisher = self.neighbours.publisher
            sockets += [publisher.socket, *([publisher.gate.socket] if publisher.gate else [])]
        zmq.zmq_poll([(socket, zmq.POLLIN) for socket in sockets], int(1000 * SLICE))
        self.serve()

    def serve(self) -> None:
        """Obeys the coordinator, admits subscribers, and flushes telemetry that has waited."""
        for message in self.control.receive():
            self._obey(message)
        now = time.monotonic()
        self.next_service = now + _SERVICE_SECONDS
        if os.name == "posix" and os.getppid() != self._boot["parent"]:
            raise Orphaned
        if self._setup:
            self.neighbours.publisher.serve()
            counts = self._going and now - self._counted_at > _COUNT_SECONDS
            if counts or now - self._flushed_at > _FLUSH_SECONDS:
                self.flush(counts)

    def flush(self, counts: bool = False) -> None:
        """Sends the recorded steps, which is also how the coordinator learns of progress."""
        self._flushed_at = time.monotonic()
        if self.agent.record.count:
            chunk = self.agent.record.take()
            self.send("steps", start=chunk.start, agent=chunk.agent, links=chunk.links)
            counts |= bool(self._setup["period"])  # in real time, loss is steps against counts
        if counts:
            self._counted_at = self._flushed_at
            channel, timing = self.agent.channel.counts(), vars(self.punctuality)
            self.send("counts", channel=channel, timing=timing, **self.neighbours.counts())

    def halt(self) -> None:
        """Stands still for a planned crash or pause. The coordinator sends the real signal."""
        halt = min(self._halts.values(), key=lambda spec: spec["start"])
        self.flush(counts=True)
        self.send("halted", name=halt["name"], step=self.step, state=self.agent.checkpoint())
        self._wake_at = None
        while self._wake_at is None:
            self.wait(subscriptions=True)
        self._resume(self._wake_at)

    def _resume(self, step: int) -> None:
        """Lets the plant catch up with a step, without falling silent however long that takes."""
        with np.errstate(all="ignore"):
            for start in range(self.step, step, _COAST_STEPS):
                self.agent.coast(start, min(start + _COAST_STEPS, step))
                self.serve()
        self.step = step
        self._halts = {name: spec for name, spec in self._halts.items() if spec["stop"] > step}
        self.next_halt = min((spec["start"] for spec in self._halts.values()), default=NEVER)

    def _obey(self, message: Message) -> None:
        match message["type"]:
            case "setup":
                self._set_up(message)
            case "go":
                self._going, self.horizon = True, message["horizon"]
                if message["clock"] is not None:
                    self.clock.correct(message["clock"])
            case "peer":
                self.neighbours.meet(message)
            case "inject":
                self._inject(message["spec"])
                self.send("injected", name=message["spec"]["name"], step=self.step)
            case "wake":
                self._wake_at = message["step"]

    def _set_up(self, setup: Message) -> None:
        config = AgentConfig.from_wire(setup["config"])
        self.block: int = setup["block"]
        self.agent = Agent(config, setup["seed"], self._boot["allowed"])
        fixed = self.agent.layout.fixed
        self.neighbours.join(setup, [fixed + degree for degree in config.neighbour_degrees])
        self._setup = setup
        for spec in setup["specs"]:
            self._inject(spec)
        if resume := setup["resume"]:
            self.agent.restore(resume["state"])
            self.step = resume["start"]

    def _inject(self, spec: Spec) -> None:
        if spec.get("kind") == "silence":
            self.neighbours.silences[spec["name"]] = spec
        elif spec.get("kind") in ("crash", "pause"):
            self._halts[spec["name"]] = spec
            self.next_halt = min(each["start"] for each in self._halts.values())
        else:
            self.agent.inject(spec)


def main(boot: dict[str, Any]) -> int:
    """Runs one agent and returns its exit status. An error is reported before it ends."""
    process = AgentProcess(boot)
    try:
        process.run()
    except Orphaned:
        pass
    except (Exception, SystemExit) as error:
        process.send("failed", error=describe(error)[:2_000].encode(errors="replace").decode())
        deadline = time.monotonic() + 2.0
        while not process.control.session.flushed and time.monotonic() < deadline:
            process.control.socket.poll(50)
            process.control.receive()
    return 1


def describe(error: BaseException) -> str:
    """An exception in one line, with the place in a plug-in that raised it."""
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        if frame.f_globals.get("__name__", "").startswith("trustsync_plugin_"):
            return f"{type(error).__name__}: {error} ({frame.f_code.co_filename}, line {line})"
    return f"{type(error).__name__}: {error}"
