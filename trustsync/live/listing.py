"""The attacks and faults of a running testbed, and how each stands."""

from typing import Any

from agents.schedule import NEVER
from coordinator.scenario.amending import time_of
from coordinator.scenario.scenario import Scenario
from trustsync.report.events import describe_entry


def list_injections(scenario: Scenario, step: int) -> dict[str, Any]:
    """Each one's `state` at a step: waiting, acting or stopped. Times are in seconds."""
    rows = [
        {
            "name": each.name,
            "what": describe_entry(each.entry),
            "start": time_of(scenario, each.start),
            "stop": None if each.stop >= NEVER else time_of(scenario, each.stop),
            "state": "waiting"
            if step <= each.start
            else "acting"
            if step <= each.stop
            else "stopped",
        }
        for each in scenario.injections.all
    ]
    return {"step": step, "t": time_of(scenario, max(step - 1, 0)), "injections": rows}
