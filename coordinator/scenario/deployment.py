"""A scenario made ready to run: its defence loaded and designed, and what each agent is told."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from agents.assembly import assemble
from agents.defences import monitor_class
from agents.defences.adaptor import DefenceAdaptor
from agents.design import Design, DesignError
from agents.group import Group
from agents.parts.monitor import Monitor
from agents.plugins import Allowed, Plugin, describe
from agents.specs import to_wire
from coordinator.errors import ScenarioError
from coordinator.scenario.injections import Injections
from coordinator.scenario.population import Population
from coordinator.scenario.quantities import layout_of
from coordinator.schema.defence import options_for
from detection.compiling import load_kernels
from transport.codec import pack


def design_defence(monitor: type[Monitor], population: Population) -> Design:
    """A defence's design for a scenario's agents, with the key in its errors and warnings."""
    load_kernels()
    try:
        design = monitor.design(population.basis, options_for(monitor, population.settings.defence))
    except DesignError as error:
        raise ScenarioError(f"defence.{error}") from None
    if len(design.settings) != (count := len(population.graph.agents)):
        raise ValueError(f"a design must have settings for each of the {count} agents")
    return replace(design, warnings=[f"defence: {warning}" for warning in design.warnings])


class Deployment:
    """Each agent's `configs`, the `layout` of what they log, and their alarm `thresholds` (N, k).

    Making one loads and tries out the scenario's plug-ins, which must be `allowed`.
    """

    def __init__(
        self,
        population: Population,
        injections: Injections,
        defence: str | Plugin,
        allowed: Allowed,
    ) -> None:
        self.defence, self.allowed, self._population = defence, allowed, population
        try:
            self._design(injections)
            self._try_out(injections)
        except Exception as error:
            if isinstance(error, ScenarioError) or not allowed:
                raise
            raise ScenarioError(f"a plug-in failed to load: {describe(error)}") from None

    def group(self, agents: Iterable[int], seeds: Sequence[int]) -> Group:
        """A group of some agents that are `alike`, with a copy for each seed."""
        return assemble([self.configs[i] for i in agents], self.monitor, seeds, self.allowed)

    def alike(self) -> list[list[int]]:
        """The agents, sorted into those that have the same nominal plant."""
        regulators, found = self._population.regulators, defaultdict(list)
        for agent in range(len(self.configs)):
            found[regulators[agent].key if regulators else ""].append(agent)
        return list(found.values())

    def _design(self, injections: Injections) -> None:
        population = self._population
        self.monitor = monitor_class(self.defence, self.allowed)
        design = design_defence(self.monitor, population)
        self.configs = population.configs(design.settings, injections.commands)
        self.detectors = list(self.monitor.detectors)
        shape = len(self.configs), len(self.detectors)
        self.thresholds = np.full(shape, 1.0 if design.thresholds is None else design.thresholds)
        self.warnings = list(design.warnings)

    def _try_out(self, injections: Injections) -> None:
        """Builds an agent of each kind, to learn what they log, and each with a user's signal."""
        seeds = [self._population.settings.seed]
        self.layout = layout_of(self.group(agents[:1], seeds) for agents in self.alike())
        if isinstance(self.defence, Plugin) and not issubclass(self.monitor, DefenceAdaptor):
            pack(to_wire(self.configs[0].defence))  # what cannot travel must fail inline too
        if self.allowed:
            for agent in injections.commands:
                self.group([agent], seeds)
            for agent, spec in (pair for attack in injections.attacks for pair in attack.specs[:1]):
                self.group([agent], seeds).inject([spec])
