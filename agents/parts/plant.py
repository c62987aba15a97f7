"""Plants: the agents' true states, and what advances them."""

from collections.abc import Sequence

import numpy as np

from agents.declarations import Part
from agents.randomness import Draws, streams
from agents.specs import AgentId, Spec
from agents.view import Predictor
from detection.arrays import Matrix, Vector
from detection.compiling import bind
from detection.dynamics import advance_each


class PlantSettings(Spec):
    """x⁺ = Ax + Bu + noise·N(0, I), from a start that is uniform within `box` of `centre`."""

    A: Matrix
    B: Matrix
    noise: float
    centre: Vector
    box: float


class TruePlant(Part):
    """`state` (N, n) is the truth. It is changed in place.

    There are `settings` for each of the `agents`, and rows for each of them under each seed.
    `prefix` tells the random streams of an agent's two plants apart. A nonlinear `motion` takes
    the place of A and B, which are the exact zero-order-hold step of a linear plant.
    """

    def __init__(
        self,
        settings: Sequence[PlantSettings],
        agents: Sequence[AgentId],
        seeds: Sequence[int],
        prefix: str = "",
        motion: Predictor | None = None,
    ) -> None:
        rows, size = [*settings] * len(seeds), len(settings[0].A)
        A, B = np.array([row.A for row in rows]), np.array([row.B for row in rows])
        starts = streams(seeds, [(prefix + "initial", agent) for agent in agents])
        self.state = np.array(
            [
                r.centre + r.box * rng.uniform(-1, 1, size)
                for r, rng in zip(rows, starts, strict=True)
            ]
        )
        self._advance, self._motion = bind(advance_each, A, B, self.state, np.empty(size)), motion
        self._noise = None
        if settings[0].noise:
            generators = streams(seeds, [(prefix + "process", agent) for agent in agents])
            self._noise = Draws(generators, settings[0].noise * np.eye(size))

    def advance(self, step: int, applied: Matrix) -> None:
        """Moves from `step` to the next, with the input (N, m) held."""
        if self._motion:
            self.state[...] = self._motion(step, self.state, applied)
        else:
            self._advance(applied)
        if self._noise:
            self.state += self._noise.at(step)
