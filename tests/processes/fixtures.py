"""Fixtures for runs on processes. Whatever a test starts is ended after it."""

from pathlib import Path

import pytest
from cases import write
from processes.harness import Job, alive, events

import trustsync


@pytest.fixture
def start():
    """Starts a `Job`."""
    jobs = []

    def start(*arguments, **options):
        jobs.append(Job(*arguments, **options))
        return jobs[-1]

    yield start
    for job in jobs:
        job.close()


@pytest.fixture
def launch(start):
    """Starts `trustsync run` on a scenario, into the folder `run`."""

    def launch(scenario, *flags, **options):
        path = write(Path("scenario.toml"), scenario)
        return start("run", path, "--out", "run", "--no-report", "--allow-code", *flags, **options)

    return launch


@pytest.fixture
def run():
    """`trustsync.run`, into the folder `run` or `inline`. It must leave no agent behind."""

    def run(scenario, **options):
        out = options.pop("out", "inline" if options.get("inline") else "run")
        try:
            return trustsync.run(scenario, out=out, report=False, allow_code=True, **options)
        finally:
            started = events(out, "agent_started") + events(out, "agent_restarted")
            assert not [e for e in started if e["host"] == "local" and alive(e["pid"])]

    return run
