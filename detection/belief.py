"""Self-belief and trust: how divergences become numbers between 0 and 1."""

import math

import numpy as np

from detection.arrays import Array, Shape


def confidence(divergence: Array, scale: float) -> Array:
    """χ = Δ/(Δ + D): 1 without evidence, ½ at D = Δ, and 0 for a divergence that is NaN."""
    return np.asarray(np.fmax(scale / (scale + np.maximum(divergence, 0.0)), 0.0))


def printed_confidence(divergence: Array, first: float, second: float) -> Array:
    """The paper's L = 1 − Λ₁/(Λ₁ + exp(−Λ₂/D)), which rises with the divergence."""
    return np.asarray(1.0 - first / (first + np.exp(-second / np.fmax(divergence, 1e-300))))


class Discounted:
    """ċ = κ(χ − c) from c = 1, advanced exactly over intervals in which χ is held."""

    def __init__(self, rate: float, interval: float, shape: Shape) -> None:
        self._share = -math.expm1(-rate * interval)
        self.value: Array = np.ones(shape)

    def push(self, target: Array) -> Array:
        """Advances one interval toward `target` and returns the new value."""
        self.value = self.value + self._share * (target - self.value)
        return self.value
