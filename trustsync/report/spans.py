"""When attacks, faults and commands act, as stretches of time to mark in plots."""

from dataclasses import dataclass

from agents.schedule import NEVER
from coordinator.scenario.scenario import Scenario
from coordinator.schema.schedule import TimedTable

_MOST_PULSES = 200
_MOST_SPANS = 1000


@dataclass(frozen=True)
class Span:
    """`kind` is attack, fault or command. The times are in seconds."""

    kind: str
    start: float
    stop: float


def spans_of(scenario: Scenario, steps: int) -> list[Span]:
    """The stretches within some steps. Faults may overlap, so that a lasting one hides no other."""
    settings, dt, spans = scenario.settings, scenario.settings.dt, []
    for kind in ("attack", "fault", "command"):
        pulses = (p for entry in getattr(settings, kind) for p in _pulses(scenario, entry, steps))
        stretches = sorted(set(pulses))
        if kind != "fault" or len(stretches) > _MOST_SPANS:
            stretches = _merge(stretches, steps // _MOST_SPANS * (len(stretches) > _MOST_SPANS))
        spans += [Span(kind, start * dt, stop * dt) for start, stop in stretches]
    return spans


def _pulses(scenario: Scenario, entry: TimedTable, steps: int) -> list[tuple[int, int]]:
    """An entry that switches too often to be seen doing so counts as one stretch."""
    step = scenario.injections.step
    start, stop = step(entry.start), min(steps, NEVER if entry.stop is None else step(entry.stop))
    period = max(1, round(min((entry.period or 0) / scenario.settings.dt, NEVER)))
    if entry.period is None or stop - start > period * _MOST_PULSES:
        return [(start, stop)] if start < stop else []
    on = max(1, round(period * entry.duty))
    return [(first, min(first + on, stop)) for first in range(start, stop, period)]


def _merge(pulses: list[tuple[int, int]], gap: int) -> list[tuple[int, int]]:
    merged: list[tuple[int, int]] = []
    for start, stop in pulses:
        if merged and start <= merged[-1][1] + gap:
            merged[-1] = merged[-1][0], max(stop, merged[-1][1])
        else:
            merged.append((start, stop))
    return merged
