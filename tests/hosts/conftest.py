from concurrent.futures import ThreadPoolExecutor

import pytest
from hosts.namespaces import Network, Unavailable
from processes.fixtures import launch, run, start  # noqa: F401
from processes.harness import HANG, events, until


@pytest.fixture
def network():
    try:
        with Network() as network:
            yield network
    except Unavailable as reason:
        pytest.skip(str(reason))


@pytest.fixture
def coordinate(run):  # noqa: F811
    """Starts a run that waits for hosts, in a thread. Gives its future and its address."""
    with ThreadPoolExecutor(1) as pool:

        def coordinate(scenario, listen="127.0.0.1:0", wait=HANG, **options):
            running = pool.submit(run, scenario, listen=listen, wait=wait, **options)
            until(lambda: events("run", "listening") or (running.done() and running.result()))
            return running, f"127.0.0.1:{events('run', 'listening')[0]['port']}"

        yield coordinate
