"""The paper's two detectors and its trust evidence, on a block of discrepancies at a time.

A block is (samples, ..., d, n): d_ij = x_j − x_i + ω_ij for each of d in-neighbours.
"""

import numpy as np

from detection.arrays import Array, Shape, norm, times, weighted_sum
from detection.divergence import folded_kl, gaussian_kl, standard_kl
from detection.windows import SlidingMoments

_QUADRATURE_ORDER = 10  # its error is far below the sampling noise of a window


class ImpDetector:
    """D(φ‖τ) between the folded Gaussians fitted to φ = Σ‖a d‖ and τ = ‖Σ a d‖.

    `floor` is a deviation added to both fits, which keeps them proper without noise.
    """

    def __init__(self, weights: Array, blocks: int, batch: Shape, floor: float) -> None:
        self._weights = weights
        self._floor = floor**2
        self._window = SlidingMoments(blocks, (2, *batch, 1))

    def push(self, block: Array) -> Array:
        """The divergence (...) over the window that ends with this block."""
        both = np.empty((len(block), 2, *block.shape[1:-2], 1))
        both[:, 0] = times(norm(block), self._weights[:, None])
        both[:, 1, ..., 0] = norm(_tracking_errors(self._weights, block))
        mean, variance = self._window.push(both)
        mean, std = mean[..., 0], np.sqrt(variance[..., 0, 0] + self._floor)
        return folded_kl(mean[0], std[0], mean[1], std[1], _QUADRATURE_ORDER)


class NominalKl:
    """The Gaussian KL of a windowed stream (..., n) against nominal noise N(0, Σ).

    `whiten` is W with WΣWᵀ = I. `floor` (n, n) is added to the whitened sample covariance.
    """

    def __init__(self, whiten: Array, floor: Array, blocks: int, shape: Shape) -> None:
        self._whiten = np.ascontiguousarray(whiten.T)
        self._floor = floor
        self._window = SlidingMoments(blocks, shape)

    def push(self, block: Array) -> Array:
        """The divergence (...) over the window that ends with a block (samples, ..., n)."""
        mean, covariance = self._window.push(times(block, self._whiten))
        return standard_kl(mean, covariance + self._floor)


class NonImpDetector:
    """D(ηᵃ‖η): the tracking error η = Σ a d against the link noise that it carries nominally."""

    def __init__(self, weights: Array, whiten: Array, floor: Array, blocks: int, batch: Shape):
        self._weights = weights / np.linalg.norm(weights)
        self._kl = NominalKl(whiten, floor, blocks, (*batch, len(whiten)))

    def push(self, block: Array) -> Array:
        """The divergence (...) over the window that ends with this block."""
        return self._kl.push(_tracking_errors(self._weights, block))


def deviation_from_median(block: Array) -> Array:
    """Each discrepancy less the component-wise median of all of them and of one's own, 0."""
    count = block.shape[-2] + 1
    values = [np.zeros_like(block[..., 0, :]), *(block[..., j, :] for j in range(count - 1))]
    if count > 5:
        values = list(np.sort(values, axis=0))
    else:  # exchanging whole arrays beats sorting thousands of very short ones
        for end in range(count - 1, 0, -1):
            for j in range(end):
                low, high = values[j : j + 2]
                values[j : j + 2] = np.minimum(low, high), np.maximum(low, high)
    median = 0.5 * (values[(count - 1) // 2] + values[count // 2])
    return np.asarray(block - median[..., None, :])


class PrintedEvidence:
    """D(x_j‖m_i) of the paper's trust rule, between Gaussians fitted to x_j and m_i = Σ x_j."""

    def __init__(self, floor: float, blocks: int, shape: Shape) -> None:
        self._floor = floor**2 * np.eye(shape[-1])
        self._each = SlidingMoments(blocks, shape)
        self._total = SlidingMoments(blocks, (*shape[:-2], 1, shape[-1]))

    def push(self, states: Array) -> Array:
        """The divergences (..., d), given a block of received states."""
        mean, covariance = self._each.push(states)
        centre, spread = self._total.push(states.sum(axis=-2, keepdims=True))
        spread = np.nan_to_num(spread)
        ridge = (
            1e-9 * np.trace(spread, axis1=-2, axis2=-1)[..., None, None] * np.eye(len(self._floor))
        )
        return gaussian_kl(mean, covariance + self._floor, centre, spread + self._floor + ridge)


def _tracking_errors(weights: Array, block: Array) -> Array:
    return weights @ block if block.ndim == 3 else weighted_sum(weights, block)
