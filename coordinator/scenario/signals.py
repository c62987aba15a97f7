"""Turns a scenario's signal into what an agent needs to produce it."""

from typing import Any

import numpy as np

from agents import signals
from agents.attacks.specs import Replay
from coordinator import limits
from coordinator.design.linear import discretise
from coordinator.errors import ScenarioError, about
from coordinator.scenario.resources import Resources
from coordinator.schema import shapes
from coordinator.schema import signals as tables

_BY_COMPONENTS: dict[str, type[signals.SignalSpec]] = {
    "sine": signals.Sine,
    "constant": signals.Constant,
    "ramp": signals.Ramp,
    "noise": signals.GaussianNoise,
}


def signal_spec(
    key: str, signal: Any, size: int, start: int, dt: float, resources: Resources
) -> signals.SignalSpec | Replay:
    """The spec of a signal with `size` components that begins at the step `start`."""
    match signal:
        case tables.SumTable():
            terms: list[Any] = [
                signal_spec(f"{key}.terms.{k}", term, size, start, dt, resources)
                for k, term in enumerate(signal.terms)
            ]
            return signals.Sum(size, terms)
        case tables.PluginSignalTable():
            with about(key):
                return signals.PluginSignal(size, resources.plugin(signal.kind), signal.params)
        case tables.CsvTable():
            with about(key):
                times, values, reading = resources.table(signal)
            if (columns := values.shape[1]) not in (1, size):
                raise ScenarioError(
                    f"{key}: {signal.file} has {columns} columns of values, not {size}; "
                    f"pick them with the key columns ({reading})"
                )
            return signals.Samples(size, times, np.ascontiguousarray((values * np.ones(size)).T))
        case tables.GeneratorTable():
            return _generator(key, signal, size, dt)
        case tables.ReplayTable():
            if (steps := delay_steps(f"{key}.delay", signal.delay, dt)) > start:
                raise ScenarioError(f"{key}.delay: a replay must record that long before its start")
            return Replay(size, steps)
    vectors = {k: shapes.vector(f"{key}.{k}", value, size) for k, value in signal if k != "kind"}
    return _BY_COMPONENTS[signal.kind](size, **vectors)


def given_size(key: str, signal: Any, resources: Resources) -> int:
    """The components that a signal's own values have: 1 if all are single numbers."""
    sizes = [1]
    for term in tables.terms_of(signal):
        if isinstance(term, tables.GeneratorTable):
            sizes.append(len(term.C or term.Psi))
        elif isinstance(term, tables.CsvTable):
            with about(key):
                sizes.append(resources.table(term)[1].shape[1])
        else:
            sizes += [len(value) for _, value in term if isinstance(value, list)]
    return max(sizes)


def delay_steps(key: str, seconds: float, dt: float) -> int:
    """A delay in whole steps: at least one unless it is zero."""
    if seconds / dt > limits.DELAY_STEPS:
        raise ScenarioError(
            f"{key}: {seconds:g} s is over the limit of {limits.DELAY_STEPS:,} steps"
        )
    return max(round(seconds / dt), int(seconds > 0))


def _generator(key: str, signal: tables.GeneratorTable, size: int, dt: float) -> signals.Generated:
    Psi = shapes.square(f"{key}.Psi", signal.Psi)
    if signal.C is None and len(Psi) != size:
        raise ScenarioError(
            f"{key}.C: required, since Psi has size {len(Psi)} and the signal {size}"
        )
    given = np.eye(size) if signal.C is None else signal.C
    output = shapes.matrix(f"{key}.C", given, size, len(Psi), "components by states of Psi")
    with about(f"{key}.Psi"):
        transition = discretise(Psi, np.zeros((len(Psi), 1)), dt)[0]
    initial = shapes.vector(f"{key}.initial", signal.initial, len(Psi))
    return signals.Generated(size, transition, initial, output)
