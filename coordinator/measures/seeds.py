"""Figures for many seeds of a scenario at once, without processes or a run folder."""

from agents.defences import defence_class
from agents.plugins import Allowed
from agents.randomness import Seeds, batch_of
from coordinator.inline import Simulation
from coordinator.measures.metrics import Metrics
from coordinator.scenario.scenario import Scenario


def twin_of(
    scenario: Scenario, metrics: Metrics, seeds: Seeds, allowed: Allowed
) -> Simulation | None:
    """The same run without its attacks, if the error needs one."""
    if metrics.attack_start is None or not scenario.settings.metrics.reference:
        return None
    return Simulation(scenario, seeds, allowed, attacks=False)


def takes_batches(scenario: Scenario, allowed: Allowed) -> bool:
    """Whether the scenario's defence is written for a batch axis."""
    return defence_class(scenario.defence, allowed).batched


def measure(scenario: Scenario, seeds: Seeds, allowed: Allowed, *, trace: bool = False) -> Metrics:
    """Runs the seeds through the agents as one batch, beside their attack-free twins."""
    metrics = Metrics(scenario, scenario.steps, batch_of(seeds), trace=trace)
    simulation = Simulation(scenario, seeds, allowed)
    twin = twin_of(scenario, metrics, seeds, allowed)
    while count := min(simulation.capacity, scenario.steps - simulation.step):
        metrics.push(simulation.advance(count), twin.advance(count) if twin else None)
    return metrics
