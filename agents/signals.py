"""The signals of attacks and commands, and the steps at which they act."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from agents.config import Spec
from agents.plugins import Allowed, load_class
from agents.randomness import Draws, Seeds, batch_of, stream
from detection.arrays import Array

Source = Callable[[int, Array], Array]
"""Gives a signal's value for a step, and may look at the state where it acts."""


class Signal:
    """The base of a user's own attack or command signal.

    The scenario's `params` reach `setup` as keywords. `size` is the number of components,
    `dt` the step, and `rng` a generator of the signal's own, fixed by the run's seed.
    """

    def __init__(self, size: int, dt: float, rng: np.random.Generator) -> None:
        self.size = size
        self.dt = dt
        self.rng = rng

    def setup(self, *args: Any, **params: Any) -> None:
        """Takes the parameters, once, before the first step."""
        if params:
            raise TypeError(f"{type(self).__name__} takes no parameters, got {', '.join(params)}")

    def value(self, t: float, state: Array) -> ArrayLike:
        """A number or `size` numbers for the run's time t, given the state where it acts."""
        raise NotImplementedError(f"{type(self).__name__} must define value(t, state)")


@dataclass
class Timing:
    """Active from `start` to just before `stop`, and then for `on` of every `period` steps."""

    start: int
    stop: int
    period: int = 1
    on: int = 1

    def active(self, step: int) -> bool:
        """Whether it acts during a step."""
        return self.start <= step < self.stop and (step - self.start) % self.period < self.on


def make_source(spec: Spec, dt: float, seeds: Seeds, allowed: Allowed) -> Source:
    """The source for the `signal` of an attack or command."""
    signal, size, start = spec["signal"], spec["size"], spec["timing"]["start"]
    match signal["kind"]:
        case "sine":
            offset, amplitude = signal["offset"], signal["amplitude"]
            omega, phase = signal["omega"], signal["phase"]
            return lambda k, _: offset + amplitude * np.sin(omega * (k * dt) + phase)
        case "constant":
            return lambda k, _: signal["value"]
        case "ramp":
            return lambda k, _: signal["offset"] + signal["slope"] * ((k - start) * dt)
        case "noise":
            draws = Draws(seeds, [spec["identity"]], size)
            return lambda k, _: signal["mean"] + signal["std"] * draws.at(k - start)[..., 0, :]
        case "generator":
            return _Generated(signal["transition"], signal["initial"], signal["output"], start)
        case "table":
            columns = np.ascontiguousarray(signal["values"].T)
            return lambda k, _: np.array(
                [np.interp(k * dt, signal["times"], column, 0.0, 0.0) for column in columns]
            )
    return _plugin_source(spec, dt, seeds, allowed)


class _Generated:
    """f = Cz with z⁺ = e^{Ψ dt} z, from z = `initial` at the start."""

    def __init__(self, transition: Array, initial: Array, output: Array, start: int) -> None:
        self._transition, self._state, self._output, self._step = transition, initial, output, start

    def __call__(self, step: int, _: Array) -> Array:
        while self._step < step:
            self._state = self._transition.dot(self._state)
            self._step += 1
        return np.asarray(self._output.dot(self._state))


def _plugin_source(spec: Spec, dt: float, seeds: Seeds, allowed: Allowed) -> Source:
    kind, size = load_class(spec["signal"], allowed, Signal), spec["size"]
    batch = batch_of(seeds)
    lanes = [kind(size, dt, stream(int(seed), spec["identity"])) for seed in np.ravel(seeds)]
    for lane in lanes:
        lane.setup(**spec["signal"]["params"])

    def source(step: int, state: Array) -> Array:
        values = np.empty((len(lanes), size))
        for i, own in enumerate(state.reshape(len(lanes), -1)):
            values[i] = lanes[i].value(step * dt, own.copy())
        return values.reshape(*batch, size)

    return source
