"""Sliding windows with a fixed cost per sample.

Samples enter a block at a time. A window keeps each block's own moments and sums its few blocks
afresh, so rounding cannot build up and a huge value leaves no trace once it has passed through.
"""

import numpy as np

from detection.arrays import Matrices, Matrix
from detection.compiling import kernel


class SlidingMean:
    """The mean of the last `length` values, each (rows, size): the (1/T)∫ of (49) and (54)."""

    def __init__(self, length: int, rows: int, size: int) -> None:
        self._values = np.zeros((length, rows, size))
        self._count = 0

    def push(self, value: Matrix) -> Matrix:
        """Adds a value and returns the mean over the window."""
        self._values[self._count % len(self._values)] = value
        self._count += 1
        return _mean(self._values[: self._count])


class SlidingMoments:
    """Fits a Gaussian to each row's samples in the last `blocks` equally long blocks."""

    def __init__(self, blocks: int, rows: int, size: int) -> None:
        self._means = np.zeros((blocks, rows, size))
        self._within = SlidingMean(blocks, rows, size * size)
        self._count = 0

    def push(self, block: Matrices) -> tuple[Matrix, Matrices]:
        """Adds samples (T, rows, n), and returns the mean (rows, n) and covariance (rows, n, n)."""
        self._means[self._count % len(self._means)] = block_mean = _mean(block)
        self._count += 1
        rows, size = block_mean.shape
        within = self._within.push(_covariance(block, block_mean).reshape(rows, size * size))
        mean = _mean(self._means[: self._count])
        between = _covariance(self._means[: self._count], mean)
        return mean, between + within.reshape(between.shape)


@kernel
def _mean(samples: Matrices) -> Matrix:
    count, rows, size = samples.shape
    mean = np.empty((rows, size))
    for i in range(rows):
        for k in range(size):
            total = 0.0
            for t in range(count):
                total += samples[t, i, k]
            mean[i, k] = total / count
    return mean


@kernel
def _covariance(samples: Matrices, mean: Matrix) -> Matrices:
    count, rows, size = samples.shape
    covariance = np.empty((rows, size, size))
    for i in range(rows):
        for a in range(size):
            for b in range(a + 1):
                total = 0.0
                for t in range(count):
                    total += (samples[t, i, a] - mean[i, a]) * (samples[t, i, b] - mean[i, b])
                covariance[i, a, b] = covariance[i, b, a] = total / count
    return covariance
