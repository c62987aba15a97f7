"""Hosts and agents, played by the test, that do not keep to the protocol."""

from pathlib import Path

import pytest
import zmq
from cases import assert_identical, five
from processes.harness import MISCHIEF, events, mischief, steps_written, until

from coordinator.versions import library_versions
from transport.control import ControlClient

pytestmark = pytest.mark.slow

JOIN = {"type": "join", "name": "odd", "address": "127.0.0.1", "versions": library_versions()}


class Players:
    def __init__(self):
        self.context, self.heard = zmq.Context(), {}

    def dial(self, address, token, *messages):
        client = ControlClient(self.context, f"tcp://{address}", token, None)
        self.heard[client] = []
        for message in messages:
            client.session.send(message)
        return client

    def until(self, done):
        def look():
            for client, heard in self.heard.items():
                heard += client.receive()
            return done()

        return until(look)

    def orders(self, client, kind):
        return self.until(lambda: [order for order in self.heard[client] if order["type"] == kind])


@pytest.fixture
def players():
    yield (players := Players())
    players.context.destroy(linger=0)


def test_junk_joins_and_forged_events_leave_the_run_alone(coordinate, players, start, run):
    hold = [mischief(1, 0.1, "hold", until="release")]
    placement = {"real": [1, 2, 3, 4, 5], "odd": []}
    scenario = five(duration=10.0, attack=hold, runtime={"placement": placement})
    running, address = coordinate(scenario)
    junk = [
        {"type": "join"},
        {"type": "started", "name": "0.0", "pid": 1},
        JOIN | {"name": b"bytes"},
        JOIN | {"name": "long" * 100},
        JOIN | {"address": "nowhere"},
        JOIN | {"versions": []},
        JOIN | {"versions": JOIN["versions"] | {"numpy": b"bytes"}},
    ]
    callers = [players.dial(address, f"host-{i}", message) for i, message in enumerate(junk)]
    forged = [
        {"type": "exited", "name": "2.0", "status": "was killed"},
        {"type": "started", "name": "2.0", "pid": 1},
        {"type": "started", "name": ["2.0"], "pid": b""},
        {"type": "failed", "error": "as if an agent"},
        {"type": "left"},
    ]
    try:
        players.until(lambda: all(caller.session.flushed for caller in callers))
        odd = players.dial(address, "host-odd", JOIN)
        players.orders(odd, "welcome")
        real = start("host", address, "--name", "real", "--allow-code", MISCHIEF)
        players.until(lambda: steps_written("run") >= 0)
        for event in forged:
            odd.session.send(event)
        late = players.dial(address, "host-late", JOIN)
        assert "no place" in players.orders(late, "bye")[0]["error"]
        players.until(lambda: odd.session.flushed)
    finally:
        Path("release").touch()
    players.until(running.done)
    real.ends(0)
    assert running.result().summary["network"]["control_frames_dropped"] == len(junk + forged)
    assert len(events("run", "agent_started")) == 5
    assert_identical(running.result(), run(scenario, inline=True))


@pytest.mark.parametrize(
    ("endpoint", "key", "cause"),
    [
        ("tcp://127.0.0.2:7900", "0" * 16, "an endpoint that is not on its host"),
        ("tcp://127.0.0.1:70000", "0" * 16, "an endpoint that is not on its host"),
        ("tcp://127.0.0.1:7900", "é", "an unusable key"),
    ],
)
def test_neighbours_are_never_given_a_bad_address(coordinate, players, endpoint, key, cause):
    running, address = coordinate(five(), hosts=1)
    host = players.dial(address, "host-odd", JOIN)
    token = players.orders(host, "start")[0]["boot"]["token"]
    players.dial(address, token, {"type": "hello", "endpoint": endpoint, "key": key})
    players.until(running.done)
    assert (
        str(running.exception()) == f"agent 1 (no pid on odd) broke the protocol: it sent {cause}"
    )
