"""The two ways an agent process takes its steps: in lockstep, and by the clock."""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import zmq

from agents.channel import NOTHING
from transport.links import SLICE

if TYPE_CHECKING:
    from agents.process import AgentProcess

_REDIAL_STEPS = 20


def run_lockstep(process: "AgentProcess", steps: int) -> None:
    """Waits at each step for the in-neighbours alone, and now and then for flow control."""
    _prefer_throughput()
    agent, neighbours = process.agent, process.neighbours
    publish, width = neighbours.publisher.publish, agent.inbox_shape[-1]
    while (step := process.step) < steps:
        if step >= process.next_halt:
            process.halt()
        elif step >= process.horizon:
            process.flush()
            process.wait()
        else:
            publish(step, 0.0, agent.announce(step).astype("<f8", copy=False).tobytes())
            heard, stamps = [], None
            for index, link in enumerate(neighbours.links):
                while not (neighbours.silences and neighbours.silent(index, step)):
                    if (values := link.expect(step)) is not None:
                        break
                    process.serve()
                else:
                    stamps = np.full(len(neighbours.links), step) if stamps is None else stamps
                    values, stamps[index] = neighbours.blank, NOTHING
                heard.append(values)
            agent.act(step, neighbours.rows(heard, width), stamps)
            _finish(process, step)


def _prefer_throughput() -> None:
    """Keeps libzmq's thread and this one from preempting each other at every message."""
    if sys.platform == "linux":
        with suppress(OSError):
            for thread in Path("/proc/self/task").iterdir():
                os.sched_setscheduler(int(thread.name), os.SCHED_BATCH, os.sched_param(0))


def run_realtime(process: "AgentProcess", steps: int, period: float) -> None:
    """Takes step k at k·period on the run's clock, with whatever has arrived by then.

    The plant is simulated, so the state for the next step is known as soon as this one is done.
    It is published at once, and has a whole period to travel. A late agent takes its steps back
    to back until it has caught up: none is skipped, and no lag builds up.
    """
    agent, neighbours, clock = process.agent, process.neighbours, process.clock
    awake_since = clock.read()
    quiet = max(1.0, _REDIAL_STEPS * period)
    while (step := process.step) < steps:
        if step >= process.next_halt:
            process.halt()
            awake_since = clock.read()
            continue
        announcement = agent.announce(step).astype("<f8", copy=False).tobytes()
        neighbours.publisher.publish(step, clock.read(), announcement)
        due = step * period
        _listen_until(process, due, awake_since)
        late = clock.read() - due
        newest = [link.newest(step) for link in neighbours.links]
        for index, message in enumerate(newest):
            if message is None and not neighbours.silent(index, step):
                neighbours.links[index].redial_if_quiet(at_least=quiet)
        stamps = np.array([message[0] if message else NOTHING for message in newest], dtype=int)
        heard = [message[1] if message else neighbours.blank for message in newest]
        rows = neighbours.rows(heard, agent.inbox_shape[-1])
        agent.act(step, rows, None if (stamps == step).all() else stamps)
        process.punctuality.note(late, missed=clock.read() > due + period)
        _finish(process, step)


def _listen_until(process: "AgentProcess", due: float, since: float) -> None:
    """Takes in messages as they come, which is what measures their latency, until a time."""
    links, clock = process.neighbours.links, process.clock
    while (left := due - clock.read()) > 0.0015:  # a poll counts whole milliseconds
        sockets = {link.socket: link for link in links}
        items = [(socket, zmq.POLLIN) for socket in (*sockets, process.control.socket)]
        for socket, _ in zmq.zmq_poll(items, int(1000 * min(left - 0.0005, SLICE))):
            if socket in sockets:
                sockets[socket].collect(clock.read(), since)
            else:
                process.next_service = 0.0
        if time.monotonic() >= process.next_service:
            process.serve()
    time.sleep(max(left, 0.0))
    for link in links:
        link.collect(clock.read(), since)


def _finish(process: "AgentProcess", step: int) -> None:
    process.step = step + 1
    if process.step % process.block == 0:
        process.flush()
    if time.monotonic() >= process.next_service:
        process.serve()
