"""The KL test of an observer's innovations against nominal noise."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from detection.arrays import Array, Shape, component_sum, every, squared_norm, within

_CEILING = 1e12  # the largest divergence reported, so that telemetry stays finite


@dataclass(frozen=True)
class InnovationLimits:
    """`window` and `stride` in steps; `gate` in deviations of one sample; `threshold` in nats."""

    window: int
    stride: int
    gate: float
    threshold: float


def effective_samples(window: int, stride: int) -> float:
    """How many independent samples an exponential window of that time constant averages."""
    keep = math.exp(-stride / window)
    return stride * (1 + keep) / (1 - keep)


class InnovationTest:
    """Tests whitened innovations (..., n), which are N(0, I) or smaller while all is well.

    One sample beyond the gate fails at once. Every `stride` samples the test also takes
    D = ½‖μ‖² + ½n(v − 1 − log v), the KL divergence of N(μ, vI) from N(0, I), with the mean μ
    and the variance v ≥ 1 of an exponential window. Samples enter the window clipped to the
    gate, so it forgets even an infinite one within a few time constants.
    """

    def __init__(self, limits: InnovationLimits, shape: Shape) -> None:
        self._limits = limits
        keep = math.exp(-limits.stride / limits.window)
        self._weights = np.array([keep, *[(1 - keep) / limits.stride] * limits.stride])
        self._block: list[bytes] = []
        self._mean = np.zeros(shape)
        self._energy = np.zeros(shape)
        self._windowed = np.zeros(shape[:-1])
        self._passing = True
        self.divergence: Array = self._windowed
        self.jumped: Array | None = None

    def push(self, innovation: Array, slack: Callable[[], Array]) -> Array | None:
        """Takes a sample; returns a mask (...) of the streams that fail, or None if none does.

        `slack` gives the norm (...) of innovation that model error explains. It is called only
        when a test would fail without it. Afterwards `jumped` marks the failures at the gate.
        """
        limits, excess = self._limits, None
        if not within(innovation, limits.gate):
            allowed = limits.gate + np.fmin(slack(), _CEILING)[..., None]
            excess = np.fmin(np.abs(innovation) / allowed, _CEILING).max(axis=-1)
            innovation = np.fmax(np.fmin(innovation, allowed), -allowed)
        self._block.append(innovation.tobytes())
        if len(self._block) == limits.stride:
            self._slide(slack)
        self.divergence, self.jumped = self._windowed, None
        if excess is not None and not every(excess <= 1):
            self.jumped = excess > 1
            instant = np.minimum(limits.threshold * excess**2, _CEILING) * self.jumped
            self.divergence = np.maximum(self._windowed, instant)
        elif self._passing:
            return None
        return np.asarray(self.divergence > limits.threshold)

    def clear(self, streams: Array) -> None:
        """Forgets the past of the masked streams."""
        self._block = [sample.tobytes() for sample in self._samples() * ~streams[..., None]]
        self._mean = self._mean * ~streams[..., None]
        self._energy = self._energy * ~streams[..., None]
        self._windowed = self._windowed * ~streams

    def _samples(self) -> Array:
        return np.frombuffer(b"".join(self._block)).reshape(len(self._block), *self._mean.shape)

    def _slide(self, slack: Callable[[], Array]) -> None:
        # One product gives the window's new mean, and one its mean square.
        block, self._block, shape = b"".join(self._block), [], self._mean.shape
        samples = np.frombuffer(self._mean.tobytes() + block).reshape(len(self._weights), -1)
        squares = samples * samples
        squares[0] = self._energy.ravel()
        self._mean = self._weights.dot(samples).reshape(shape)
        self._energy = self._weights.dot(squares).reshape(shape)
        shift = squared_norm(self._mean)
        scatter = component_sum(self._energy) - shift
        self._rate(shift, scatter)
        if not self._passing:
            explained = slack()
            shift, scatter = (
                np.fmax(np.sqrt(np.abs(square)) - explained, 0.0) ** 2
                for square in (shift, scatter)
            )
            self._rate(shift, scatter)

    def _rate(self, shift: Array, scatter: Array) -> None:
        size = self._mean.shape[-1]
        self._windowed = 0.5 * shift
        if not every(scatter <= size):
            variance = np.maximum(scatter / size, 1.0)
            self._windowed = self._windowed + 0.5 * size * (variance - 1.0 - np.log(variance))
        self._passing = every(self._windowed <= self._limits.threshold)
