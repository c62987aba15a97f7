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
        return np.asarray(np.add.reduce(self._values) / min(self._count, length))


class SlidingMoments:
    """Mean (n, ...) and covariance (n, n, ...) of the last `blocks` equally long blocks."""

    def __init__(self, blocks: int, shape: Shape) -> None:
        self._means = np.zeros((blocks, *shape))
        self._covariances = np.zeros((blocks, shape[0], *shape))
        self._count = 0

    def push(self, samples: Array) -> tuple[Array, Array]:
        """Adds a block (samples, n, ...) and returns the window's mean and covariance."""
        slot = self._count % len(self._means)
        self._count += 1
        self._means[slot], self._covariances[slot] = _moments(samples)
        mean, between = _moments(self._means[: self._count])
        within = self._covariances[: self._count]
        return mean, between + np.add.reduce(within) / len(within)


def _moments(samples: Array) -> tuple[Array, Array]:
    mean = np.add.reduce(samples) / len(samples)
    centred = samples - mean
    return mean, np.add.reduce(centred[:, None] * centred[:, :, None]) / len(samples)
