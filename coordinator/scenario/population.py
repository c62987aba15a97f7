"""From the scenario as a whole to each agent's own plant, start and configuration."""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from agents.channel import ChannelSettings
from agents.commands import Command
from agents.config import AgentConfig
from agents.parts.physical import FormationSettings, RegulatorSettings
from agents.parts.plant import LinearPlantSettings
from agents.randomness import stream
from agents.specs import Spec
from agents.view import Model
from coordinator.design.basis import NetworkBasis
from coordinator.design.linear import discretise
from coordinator.design.loop import Loop
from coordinator.design.regulator import Regulator, design_regulator
from coordinator.errors import ScenarioError, about, suggestion
from coordinator.graph import Graph, agent_id
from coordinator.schema import shapes
from coordinator.schema.settings import DynamicsTable, Settings
from detection.algebra import root
from detection.arrays import Array

_STALE_STEPS = 20


class Population:
    """The agents of a scenario, by index, with every per-agent key checked."""

    def __init__(self, settings: Settings, graph: Graph, loop: Loop, steps: int) -> None:
        self.settings, self.graph, self.loop, self.steps = settings, graph, loop, steps
        size, initial, link = len(loop.A), settings.initial, settings.noise.link
        link = link if isinstance(link, list) else link**2
        self.link_covariance = shapes.symmetric("noise.link", link, size)
        self.regulators = self._regulators()
        self._centre = shapes.vector("initial.centre", initial.centre or 0.0, size)
        self.offsets = self._per_agent("formation.offsets", settings.formation.offsets)
        self._feedforward = {i: self._holding(i, h) for i, h in self.offsets.items()}
        self._local_starts = {}
        if self.regulators:
            if self.offsets:
                raise ScenarioError(
                    "formation.offsets: a formation needs [dynamics], not [[plant]]"
                )
            self._starts = self._per_agent("initial.exosystem", initial.exosystem)
            self._local_starts = self._per_agent("initial.states", initial.states, local=True)
        elif initial.exosystem:
            raise ScenarioError("initial.exosystem: there is no [exosystem]")
        else:
            given = self._per_agent("initial.states", initial.states)
            self._starts = {i: x - self.offsets.get(i, 0.0) for i, x in given.items()}
        commanded = (
            self.find(f"command.{i}.agent", c.agent) for i, c in enumerate(settings.command)
        )
        declared = (self.find("graph.leaders", agent) for agent in settings.graph.leaders)
        self.leaders = frozenset((*commanded, *declared))
        self.placement = self._placement()
        stale = settings.runtime.stale_after
        self.stale_steps = _STALE_STEPS if stale is None else round(min(stale / loop.dt, steps))

    def find(self, key: str, agent: object) -> int:
        """The index of an agent that a key names."""
        with about(key):
            if (index := self.graph.index.get(agent_id(agent))) is None:
                hint = suggestion(agent, self.graph.agents)
                raise ScenarioError(f"unknown agent {agent!r}: it is not in the graph; {hint}")
        return index

    @cached_property
    def basis(self) -> NetworkBasis:
        """What the design of the defence may know."""
        settings, graph, loop = self.settings, self.graph, self.loop
        process = settings.noise.process**2 * loop.dt * np.eye(len(loop.A))
        gain = np.ascontiguousarray(loop.c * loop.K)
        weights = np.array([weight for _, _, weight in graph.links])
        return NetworkBasis(
            model=Model(loop.dt, loop.Ad, loop.Bd, gain, self.link_covariance, process),
            senders=graph.senders,
            weights=[weights[links] for links in graph.in_links],
            leaders=self.leaders,
            steps=self.steps,
            window=self._window(),
            initial_spread=float(settings.defence.initial_spread or self._initial_spread()),
            local_plants=[(regulator.Ad, regulator.Bd) for regulator in self.regulators],
            loop=loop,
            graph=graph,
        )

    def configs(
        self, designed: Sequence[Spec], commands: dict[int, list[Command]]
    ) -> list[AgentConfig]:
        """Every agent's configuration, given what was `designed` for its defence."""
        graph, basis = self.graph, self.basis
        channel = ChannelSettings(root(self.link_covariance), self.stale_steps)
        operating_range = basis.initial_spread + float(np.abs(self._centre).max())
        return [
            AgentConfig(
                agent=agent,
                neighbours=[graph.agents[j] for j in graph.senders[i]],
                weights=basis.weights[i],
                neighbour_degrees=[len(graph.senders[j]) for j in graph.senders[i]],
                model=basis.model,
                operating_range=operating_range,
                plant=self._exchanged(i),
                physical=self._physical(i),
                channel=channel,
                defence=designed[i],
                commands=commands.get(i, []),
            )
            for i, agent in enumerate(graph.agents)
        ]

    def _window(self) -> int:
        """The detectors' window in steps: half a second by default, within sensible counts."""
        if (seconds := self.settings.defence.window) is None:
            return min(max(round(0.5 / self.loop.dt), 20), 500)
        return int(min(max(round(seconds / self.loop.dt), 10), 10_000))

    def _per_agent(self, key: str, table: dict[str, Any], local: bool = False) -> dict[int, Array]:
        found = {}
        for agent, value in table.items():
            i = self.find(key, agent)
            size = len(self.regulators[i].Ad if local else self.loop.A)
            found[i] = shapes.vector(f"{key}.{agent}", value, size)
        return found

    def _holding(self, agent: int, offset: Array) -> Array:
        """The constant input v with Ah + Bv = 0."""
        drift = self.loop.A @ offset
        holding = np.linalg.lstsq(self.loop.B, -drift)[0]
        if np.abs(drift + self.loop.B @ holding).max() > 1e-9 * np.abs(drift).max():
            raise ScenarioError(
                f"formation.offsets.{self.graph.agents[agent]}: no input can hold this offset h, "
                "since A·h is outside the range of B"
            )
        return np.asarray(holding)

    def _regulators(self) -> list[Regulator]:
        if self.settings.exosystem is None:
            return []
        size, found = len(self.loop.A), {}
        R = shapes.matrix("exosystem.R", self.settings.exosystem.R, None, size, "as wide as S")
        for number, plant in enumerate(self.settings.plant):
            regulator = design_regulator(f"plant.{number}", plant, self.loop, R)
            for agent in plant.agents:
                if (i := self.find(f"plant.{number}.agents", agent)) in found:
                    raise ScenarioError(f"plant.{number}.agents: {agent} already has a plant")
                found[i] = regulator
        if missing := [agent for i, agent in enumerate(self.graph.agents) if i not in found]:
            raise ScenarioError(f"plant: agent {missing[0]} has no [[plant]]")
        return [found[i] for i in sorted(found)]

    def _placement(self) -> dict[int, str]:
        placed: dict[int, str] = {}
        for host, agents in self.settings.runtime.placement.items():
            for agent in agents:
                if placed.setdefault(self.find(f"runtime.placement.{host}", agent), host) != host:
                    raise ScenarioError(f"runtime.placement.{host}: {agent} is placed twice")
        return placed

    def _initial_spread(self) -> float:
        """The box, or for given states the next power of two: their scale, not their values."""
        far = max((np.abs(x - self._centre).max() for x in self._starts.values()), default=0.0)
        given = 2.0 ** math.ceil(math.log2(min(far, 1e150))) if far else 0.0
        drawn = len(self._starts) < len(self.graph.agents)
        return max(given, self.settings.initial.box * drawn)

    def _exchanged(self, i: int) -> LinearPlantSettings:
        start, box = self._starts.get(i), self.settings.initial.box
        step = self._true_step(i, self.settings.dynamics, self.loop.Ad, self.loop.Bd)
        noise = 0.0 if self.regulators else self._process_noise
        return LinearPlantSettings(
            *step, noise, *((self._centre, box) if start is None else (start, 0.0))
        )

    def _physical(self, i: int) -> FormationSettings | RegulatorSettings | None:
        if self.offsets:
            states, inputs = map(np.zeros, self.loop.B.shape)
            return FormationSettings(self.offsets.get(i, states), self._feedforward.get(i, inputs))
        if not self.regulators:
            return None
        design, start = self.regulators[i], self._local_starts.get(i)
        step = self._true_step(i, design.plant, design.Ad, design.Bd)
        drawn = (np.zeros(len(design.Ad)), self.settings.initial.box)
        plant = LinearPlantSettings(
            *step, self._process_noise, *(drawn if start is None else (start, 0.0))
        )
        return RegulatorSettings(
            plant, design.C, design.Pi, design.Gamma, design.gain, start is None
        )

    @property
    def _process_noise(self) -> float:
        return self.settings.noise.process * math.sqrt(self.loop.dt)

    def _true_step(
        self, i: int, model: DynamicsTable | None, Ad: Array, Bd: Array
    ) -> tuple[Array, Array]:
        """The mismatch belongs to the agent, as a build tolerance does: no seed changes it."""
        if model is None or not model.mismatch:
            return Ad, Bd
        rng = stream(0, ("mismatch", self.graph.agents[i]))
        A, B = (
            m * (1 + model.mismatch * rng.uniform(-1, 1, np.shape(m))) for m in (model.A, model.B)
        )
        return discretise(A, B, self.loop.dt)
