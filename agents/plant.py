"""The true dynamics of an agent, advanced by their exact zero-order-hold discretisation."""

import numpy as np

from agents.config import AgentId, BodyConfig, PlantConfig
from agents.randomness import Draws, Seeds, batch_of, uniform_once
from detection.arrays import Array, mapper, times


class Plant:
    """x⁺ = Ax + Bu + w, with `state` (..., n)."""

    def __init__(self, config: PlantConfig, seeds: Seeds, agent: AgentId, part: str = "") -> None:
        self._model = np.vstack((config.A.T, config.B.T))
        self._map = mapper(batch_of(seeds))
        self._rest = np.zeros((*batch_of(seeds), config.B.shape[1]))
        size = len(config.A)
        draw = uniform_once(seeds, (part + "initial", agent), size)
        self.state: Array = config.centre + config.box * draw
        self._noise = None
        if config.noise:
            identity = (part + "process", agent)
            self._noise = Draws(
                seeds, [identity], size, shape=lambda w: config.noise * w[..., 0, :]
            )

    def advance(self, step: int, applied: Array | None) -> None:
        """Moves from `step` to the next, with the input held, or with none."""
        held = self._rest if applied is None else applied
        state = self._map((self.state, held), self._model)
        if self._noise:
            state += self._noise.at(step)
        self.state = state


class Body(Plant):
    """A heterogeneous agent's own plant, whose output follows the agent's exosystem copy ζ."""

    def __init__(self, config: BodyConfig, seeds: Seeds, agent: AgentId, copy: Array) -> None:
        super().__init__(config.plant, seeds, agent, "body ")
        if config.on_manifold:
            self.state = self.state + times(copy, config.Pi.T)
        self._observe = np.ascontiguousarray(config.C.T)
        self._follow = np.ascontiguousarray((config.Gamma + config.gain @ config.Pi).T)
        self._feedback = np.ascontiguousarray(config.gain.T)

    @property
    def output(self) -> Array:
        """y = Cx."""
        return times(self.state, self._observe)

    def control(self, measured: Array, copy: Array) -> Array:
        """u = Γζ + gain·(Πζ − x)."""
        return np.asarray(times(copy, self._follow) - times(measured, self._feedback))
