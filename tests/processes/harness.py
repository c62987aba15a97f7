"""Starting the real command, following its run folder, and seeing what it leaves behind."""

import json
import os
import signal
import subprocess
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import psutil
from cases import COMMAND

HANG = 90
"""Seconds after which something counts as hanging."""

MISCHIEF = Path(__file__).with_name("mischief.py")


def until(done, every=0.02):
    """Polls until `done` gives something, and returns that."""
    deadline = time.monotonic() + HANG
    while not (found := done()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(every)
    return found


def alive(pid):
    try:
        return psutil.Process(pid).status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


def events(folder, kind):
    """The events of one kind so far."""
    log = Path(folder) / "events.jsonl"
    lines = log.read_text().split("\n")[:-1] if log.exists() else []
    return [event for event in map(json.loads, lines) if event["type"] == kind]


def pids(folder):
    """The first process of each agent."""
    return {event["agent"]: event["pid"] for event in events(folder, "agent_started")}


def steps_written(folder):
    """The first step of the latest part on disk, or -1."""
    parts = (Path(folder) / "telemetry/links").glob("part-*.parquet")
    return max((int(part.stem.removeprefix("part-")) for part in parts), default=-1)


def mischief(agent, start, do, **params):
    """An attack of size zero that makes an agent's process do something; see mischief.py."""
    signal = {"kind": f"{MISCHIEF}:Mischief", "params": {"do": do, **params}}
    return {"on": "actuator", "agent": agent, "start": start, "signal": signal}


class Job:
    """A command in a session of its own, so that all its descendants can be found."""

    def __init__(self, *arguments, prefix=(), command=COMMAND, env=None):
        self._log = tempfile.TemporaryFile("a+b")  # noqa: SIM115
        self.process = subprocess.Popen(
            [str(word) for word in (*prefix, *command, *arguments)],
            stdin=subprocess.DEVNULL,
            stdout=self._log,
            stderr=self._log,
            env=os.environ | (env or {}),
            start_new_session=True,
        )
        self.pid = self.process.pid

    @property
    def output(self):
        return os.pread(self._log.fileno(), 2**20, 0).decode(errors="replace")

    def until(self, done, every=0.02):
        """As `until`, but fails at once if the command ends first."""

        def look():
            ended, found = self.process.poll() is not None, done()
            assert found or not ended, self.output
            return found

        return until(look, every)

    def says(self, text):
        return self.until(lambda: text in self.output)

    def ends(self, status, *texts):
        """Waits for it, and checks its status, what it said, and that it leaves no process."""
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(HANG)
        assert self.process.returncode == status, self.output
        until(lambda: not self.family())
        assert "Traceback" not in self.output, self.output
        assert all(text in self.output for text in texts), self.output

    def family(self):
        """Its living processes."""
        found = []
        for pid in psutil.pids():
            with suppress(ProcessLookupError):
                if os.getsid(pid) == self.pid and alive(pid):
                    found.append(pid)
        return found

    def close(self):
        for pid in self.family():
            with suppress(ProcessLookupError):
                os.kill(pid, signal.SIGKILL)
        self.process.wait()
        self._log.close()
