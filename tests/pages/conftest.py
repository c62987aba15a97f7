import json
import shutil
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import pytest

import trustsync
from coordinator.running import Interrupted, execute
from coordinator.telemetry.listener import Listener
from trustsync.live.server import LiveServer

QUIET = [
    "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking",
    "--disable-component-update", "--disable-sync",
]  # fmt: skip
PATIENCE = 60


@pytest.fixture(scope="module")
def browser():
    """One for each module, since playwright's event loop must not outlive these tests."""
    found = next(filter(None, map(shutil.which, ("chromium", "chromium-browser"))), None)
    if not found:
        pytest.skip("there is no chromium on PATH")
    api = pytest.importorskip("playwright.sync_api")
    api.expect.set_options(timeout=1000 * PATIENCE)
    with api.sync_playwright() as playwright:
        chromium = playwright.chromium.launch(executable_path=found, args=QUIET)
        yield chromium
        chromium.close()


@pytest.fixture
def page(browser):
    """A tab that notes its `requests`, and fails the test if any `problems` remain."""
    tab = browser.new_page(viewport={"width": 1280, "height": 900})
    tab.problems, tab.requests = [], []
    tab.on("console", lambda message: tab.problems.append(message.text))
    tab.on("pageerror", lambda error: tab.problems.append(error.stack))
    tab.on("request", lambda request: tab.requests.append(request.url))
    yield tab
    tab.close()
    assert tab.problems == []


class Going(Listener):
    """A run in a thread, which a test follows by waiting for what it reports."""

    def __init__(self, pool, scenario, folder, watch, inline, also):
        super().__init__()
        self.folder, self.said, self.log, self.step = folder, [], [], 0
        self._changed = threading.Condition()
        self._outcome = pool.submit(self._run, trustsync.load(scenario), watch, inline, also)
        self._outcome.add_done_callback(lambda _: self.events([]))
        self.until(lambda: hasattr(self, "journal"))

    def _run(self, scenario, watch, inline, also):
        with LiveServer(watch, self.said.append) as server, suppress(Interrupted):
            listeners = (server, *also, self)

            def opened(journal):
                for listener in listeners:
                    listener.opened(journal)

            execute(scenario, self.folder, {}, Listener(*listeners), inline=inline, opened=opened)

    def opened(self, journal):
        self.address = json.loads((self.folder / "live.json").read_text())
        self.journal = journal
        self.events([])

    def block(self, block):
        self.step = block.stop
        self.events([])

    def events(self, events):
        with self._changed:
            self.log += events
            self._changed.notify_all()

    def until(self, condition):
        with self._changed:
            self._changed.wait_for(lambda: condition() or self._outcome.done(), PATIENCE)
        if self._outcome.done():
            self._outcome.result()
        assert condition()

    def until_event(self, kind, **fields):
        wanted = {"type": kind, **fields}.items()
        self.until(lambda: any(wanted <= event.items() for event in self.log))

    def finish(self):
        self._outcome.result(PATIENCE)
        return trustsync.open_run(self.folder)

    def interrupt(self):
        self.journal.interrupted = True
        return self.finish()


@pytest.fixture
def start(tmp_path):
    """Starts a run, and interrupts it after the test if it is still going."""
    with ThreadPoolExecutor(1) as pool, ExitStack() as stack:

        def begin(scenario, watch=False, inline=True, also=()):
            going = Going(pool, scenario, tmp_path / "run", watch, inline, also)
            stack.callback(going.interrupt)
            return going

        yield begin
