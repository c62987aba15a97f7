"""The base of a user's own plant."""

from collections.abc import Sequence
from typing import Any, ClassVar

from agents.plugins import Configurable
from agents.specs import AgentId
from agents.view import look_up
from detection.arrays import Array


class Plant(Configurable):
    """ẋ = f(t, x, u), given by `derivative`, or x⁺ = f(t, x, u), given by `update`.

    x is (..., n) and u is (..., m). The leading axes hold many `agents` at once, so index with
    `x[..., k]`, and change neither in place. `setup` gets the scenario's `dynamics.params`, and
    can use `dt`, `shape` and `per_agent`.

    A plant with a memory, such as a device or a solver, sets `stateless = False`. Each agent then
    has an instance of its own, which gets x (n) and u (m) once for each step, in order.
    """

    stateless: ClassVar[bool] = True
    substeps: ClassVar[int] = 1  # of the Runge–Kutta method, in each step

    dt: float
    shape: tuple[int, ...]  # n and m
    agents: Sequence[AgentId]

    def derivative(self, t: float, x: Array, u: Array) -> Array:
        """ẋ (..., n)."""
        raise NotImplementedError(f"{type(self).__name__} must define derivative(t, x, u)")

    def coupling(self, t: float, x: Array, other: Array, weight: Array) -> Array:
        """What one physical link adds to ẋ (..., n), given the `other` plant's state (..., n).

        That is held over the step. The link's `weight` has the shape of `x[..., 0]`.
        """
        raise NotImplementedError

    def update(self, t: float, x: Array, u: Array) -> Array:
        """The state (..., n) at t + dt. By default by the classical Runge–Kutta method."""
        h = self.dt / self.substeps
        for substep in range(self.substeps):
            start = t + substep * h
            k1 = self.derivative(start, x, u)
            k2 = self.derivative(start + h / 2, x + h / 2 * k1, u)
            k3 = self.derivative(start + h / 2, x + h / 2 * k2, u)
            k4 = self.derivative(start + h, x + h * k3, u)
            x = x + h / 6 * (k1 + 2 * k2 + 2 * k3 + k4)
        return x

    def per_agent(self, table: Any, default: Any = None) -> Array:
        """A parameter from a table by agent id, or from one value, shaped like `x[..., 0]`."""
        values = look_up(self.agents, table, default)
        return values[:, None] if self.stateless else values[0]
