"""Figures for many seeds of a scenario at once, without processes or a run folder."""

from collections.abc import Sequence

from agents.plugins import Allowed
from agents.randomness import batch_of
from coordinator.inline import Simulation
from coordinator.scenario.scenario import Scenario
from coordinator.telemetry.metrics import Metrics


def twin_of(
    scenario: Scenario, metrics: Metrics, seeds: int | Sequence[int], allowed: Allowed
) -> Simulation | None:
    """The same run without its attacks, if the error needs one."""
    if metrics.attack_start is None or not scenario.settings.metrics.reference:
        return None
    return Simulation(scenario, seeds, allowed, attacks=False)


def measure(scenario: Scenario, seeds: int | Sequence[int], allowed: Allowed) -> Metrics:
    """Runs the seeds through the agents as one batch, beside their attack-free twins."""
    metrics = Metrics(scenario, scenario.steps, batch_of(seeds))
    simulation = Simulation(scenario, seeds, allowed)
    twin = twin_of(scenario, metrics, seeds, allowed)
    while count := min(simulation.capacity, scenario.steps - simulation.step):
        metrics.push(simulation.advance(count), twin.advance(count) if twin else None)
    return metrics
