"""Sliding windows with a fixed cost per sample.

Samples enter a block at a time. A window keeps each block's own moments and sums its few blocks
afresh, so rounding cannot build up and a huge value leaves no trace once it has passed through.
"""

import numpy as np

from detection.arrays import Array, Shape


class SlidingMean:
    """The mean of the last `length` values, each of a given shape."""

    def __init__(self, length: int, shape: Shape) -> None:
        self._values = np.zeros((length, *shape))
        self._count = 0

    def push(self, value: Array) -> Array:
        """Adds a value and returns the mean over the window."""
        length = len(self._values)
        self._values[self._count % length] = value
        self._count += 1
        return np.asarray(self._values.sum(axis=0) / min(self._count, length))


class SlidingMoments:
    """Mean (..., n) and covariance (..., n, n) of the last `blocks` equally long blocks."""

    def __init__(self, blocks: int, shape: Shape) -> None:
        # Components lead and batch axes trail, so that numpy's inner loops are the long ones.
        size, *rest = shape[-1], *shape[:-1]
        self._means = np.zeros((blocks, size, *rest))
        self._covariances = np.zeros((blocks, size, size, *rest))
        self._inward = (0, len(shape), *range(1, len(shape)))
        self._outward = (*range(2, len(shape) + 1), 0, 1)
        self._count = 0

    @property
    def full(self) -> bool:
        """Whether the window has seen as many blocks as it holds."""
        return self._count >= len(self._means)

    def push(self, samples: Array) -> tuple[Array, Array]:
        """Adds a block (samples, ..., n) and returns the window's mean and covariance."""
        slot = self._count % len(self._means)
        self._count += 1
        block = np.ascontiguousarray(samples.transpose(self._inward))
        self._means[slot], self._covariances[slot] = _moments(block)
        mean, between = _moments(self._means[: self._count])
        within = self._covariances[: self._count]
        covariance = between + within.sum(axis=0) / len(within)
        return mean[None].transpose(self._outward)[..., 0, :], covariance.transpose(self._outward)


def _moments(samples: Array) -> tuple[Array, Array]:
    mean = samples.sum(axis=0) / len(samples)
    centred = samples - mean
    return mean, np.einsum("ti...,tj...->ij...", centred, centred) / len(samples)
