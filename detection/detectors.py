"""The paper's two detectors and its trust evidence, on a block of discrepancies at a time.

A block is (samples, n, d, ...): d_ij = x_j − x_i + ω_ij by component and in-neighbour. A batch
axis comes last here, where it makes numpy's inner loops the long ones.
"""

from collections.abc import Sequence

import numpy as np

from detection.arrays import Array, Shape
from detection.divergence import folded_kl, gaussian_kl, standard_kl
from detection.windows import SlidingMoments

_QUADRATURE_ORDER = 8  # its error is far below the sampling noise of a window


def by_component(samples: Sequence[Array]) -> Array:
    """A block from its samples (..., d, n), with one batch axis at most."""
    block = np.array(samples)
    return np.ascontiguousarray(block.transpose(0, *range(block.ndim - 1, 0, -1)))


class ImpDetector:
    """D(φ‖τ) between the folded Gaussians fitted to φ = Σ‖a d‖ and τ = ‖Σ a d‖.

    `floor` is a deviation added to both fits, which keeps them proper without noise.
    """

    def __init__(self, weights: Array, blocks: int, batch: Shape, floor: float) -> None:
        self._weights = weights.reshape(-1, *(1 for _ in batch))
        self._floor = floor**2
        self._window = SlidingMoments(blocks, (1, 2, *batch))

    def push(self, block: Array) -> Array:
        """The divergence (...) over the window that ends with this block."""
        weighted = block * self._weights
        total = np.add.reduce(weighted, axis=2)
        both = np.empty((len(block), 1, 2, *block.shape[3:]))
        both[:, 0, 0] = np.add.reduce(np.sqrt(np.add.reduce(weighted * weighted, axis=1)), axis=1)
        both[:, 0, 1] = np.sqrt(np.add.reduce(total * total, axis=1))
        (mean,), ((variance,),) = self._window.push(both)
        std = np.sqrt(variance + self._floor)
        return folded_kl(mean[0], std[0], mean[1], std[1], _QUADRATURE_ORDER)


class GaussianDetector:
    """Gaussian KL divergences against nominal link noise N(0, Σ).

    The first is D(ηᵃ‖η) of the tracking error η = Σ a d. With `rates_links`, one follows for each
    neighbour's deviation from the median. `whiten` is W with WΣWᵀ = I, and `floor` (n, n) is added
    to each whitened sample covariance.
    """

    def __init__(
        self,
        weights: Array,
        whiten: Array,
        floor: Array,
        blocks: int,
        batch: Shape,
        rates_links: bool = False,
    ) -> None:
        trailing = tuple(1 for _ in batch)
        self._weights = (weights / np.linalg.norm(weights)).reshape(-1, *trailing)
        self._whiten, self._floor = whiten, floor.reshape(*floor.shape, 1, *trailing)
        self._rates_links = rates_links
        self._window = SlidingMoments(blocks, (len(whiten), 1 + len(weights) * rates_links, *batch))

    def push(self, block: Array) -> Array:
        """The divergences (1 or 1 + d, ...) over the window that ends with this block."""
        streams = np.add.reduce(block * self._weights, axis=2, keepdims=True)
        if self._rates_links:
            streams = np.concatenate((streams, deviation_from_median(block)), axis=2)
        white = self._whiten @ streams.reshape(*streams.shape[:2], -1)
        mean, covariance = self._window.push(white.reshape(streams.shape))
        return standard_kl(mean, covariance + self._floor)


def deviation_from_median(block: Array) -> Array:
    """Each discrepancy less the component-wise median of all of them and of one's own, 0."""
    count = block.shape[2] + 1
    values = [np.zeros_like(block[:, :, 0]), *(block[:, :, j] for j in range(count - 1))]
    if count > 4 or block.ndim == 3:
        values = list(np.sort(values, axis=0))
    else:  # exchanging whole arrays beats sorting thousands of very short ones
        for end in range(count - 1, 0, -1):
            for j in range(end):
                low, high = values[j : j + 2]
                values[j : j + 2] = np.minimum(low, high), np.maximum(low, high)
    median = 0.5 * (values[(count - 1) // 2] + values[count // 2])
    return np.asarray(block - median[:, :, None])


class PrintedEvidence:
    """D(x_j‖m_i) of the paper's trust rule, between Gaussians fitted to x_j and m_i = Σ x_j."""

    def __init__(self, floor: float, blocks: int, shape: Shape) -> None:
        self._identity, self._floor = np.eye(shape[0]), floor**2
        self._each = SlidingMoments(blocks, shape)
        self._total = SlidingMoments(blocks, (shape[0], 1, *shape[2:]))

    def push(self, states: Array) -> Array:
        """The divergences (d, ...), given a block of received states."""
        fits = []
        total = states.sum(axis=2, keepdims=True)
        for mean, covariance in (self._each.push(states), self._total.push(total)):
            covariance = np.nan_to_num(
                np.moveaxis(covariance, (0, 1), (-2, -1)), posinf=0, neginf=0
            )
            ridge = self._floor + 1e-9 * np.abs(covariance).max(axis=(-2, -1), keepdims=True)
            fits += [np.moveaxis(mean, 0, -1), covariance + ridge * self._identity]
        return gaussian_kl(*fits)
