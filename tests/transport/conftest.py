import time

import pytest
import zmq


@pytest.fixture
def contexts():
    """Makes contexts, and holds their sockets' owners apart: a context has one gate at most."""
    made = []

    def make():
        made.append(zmq.Context())
        return made[-1]

    yield make
    for context in made:
        context.destroy(linger=0)


@pytest.fixture
def pump():
    """Calls the `duties` in turn until `done` gives something, and returns that."""

    def pump(done, *duties):
        deadline = time.monotonic() + 60
        while not (found := done()):
            assert time.monotonic() < deadline, "it never happened"
            for duty in duties:
                duty()
            time.sleep(0.002)
        return found

    return pump
