"""Kullback–Leibler divergences between Gaussian and folded Gaussian distributions."""

from functools import cache

import numpy as np
from numpy.polynomial.legendre import leggauss
from numpy.typing import ArrayLike

from detection.arrays import Array

_REACH = 8.5  # deviations of the first distribution that the quadrature covers
# A panel ends after so many widths of the fold, or at that share of the range if sooner.
_FOLDS = np.array([0.0, 5.0, 32.0, np.inf])
_SHARES = np.array([0.0, 0.15, 0.4, 1.0])


def gaussian_kl(mean1: Array, cov1: Array, mean2: Array, cov2: Array) -> Array:
    """D(N₁‖N₂) = ½(log|Σ₂|/|Σ₁| − n + tr Σ₂⁻¹Σ₁ + (μ₂−μ₁)ᵀΣ₂⁻¹(μ₂−μ₁)).

    Means are (..., n) and covariances (..., n, n); the result is (...).
    """
    whiten = np.linalg.inv(np.linalg.cholesky(cov2))
    mean = np.matmul(whiten, np.subtract(mean1, mean2)[..., None])[..., 0]
    cov = whiten @ cov1 @ np.swapaxes(whiten, -1, -2)
    leading = np.broadcast_shapes(mean.shape[:-1], cov.shape[:-2])
    mean, cov = (
        np.broadcast_to(mean, (*leading, cov.shape[-1])),
        np.broadcast_to(cov, (*leading, *cov.shape[-2:])),
    )
    return standard_kl(np.moveaxis(mean, -1, 0), np.moveaxis(cov, (-2, -1), (0, 1)))


def standard_kl(mean: Array, cov: Array) -> Array:
    """D(N(μ, Σ)‖N(0, I)) with components first: a mean (n, ...) and a covariance (n, n, ...)."""
    size = len(mean)
    if size == 2:  # the common case, where LAPACK's cost per matrix would dominate
        log_det = np.log(np.maximum(cov[0, 0] * cov[1, 1] - cov[0, 1] * cov[0, 1], 1e-300))
        trace = cov[0, 0] + cov[1, 1]
    else:
        log_det = np.linalg.slogdet(np.moveaxis(cov, (0, 1), (-2, -1)))[1]
        log_det, trace = np.maximum(log_det, -700.0 * size), cov.trace()
    return np.asarray(0.5 * (trace + np.add.reduce(mean * mean) - log_det - size))


def folded_kl(
    mean1: ArrayLike, std1: ArrayLike, mean2: ArrayLike, std2: ArrayLike, order: int = 24
) -> Array:
    """D(|X₁|‖|X₂|) for X₁ ~ N(μ₁, σ₁²) and X₂ ~ N(μ₂, σ₂²); the arguments broadcast.

    Gauss–Legendre quadrature on q ≥ 0, so the kink at 0 is an end point. Two panels of `order`
    nodes resolve the fold of the second density, however sharp, and one of twice as many
    covers the rest.
    """
    ratio = np.divide(std1, std2)
    a, b = np.abs(np.divide(mean1, std1)), np.abs(np.divide(mean2, std2))
    fold = 1.0 / np.maximum(2.0 * b * ratio, 1e-150)
    low = np.maximum(-a, -_REACH)
    span = _REACH - low
    edges = low[..., None] + np.minimum(fold[..., None] * _FOLDS, span[..., None] * _SHARES)
    place, weigh = _panels(order)
    z, weights = edges @ place, edges @ weigh  # z: deviations of X₁ from its mean
    q = z + a[..., None]
    mirror1 = np.exp(q * (-2.0 * a[..., None])) + 1.0
    mirror2 = np.exp(q * (-1.0 / fold[..., None])) + 1.0
    half_square = 0.5 * z * z
    log_ratio = 0.5 * (q * ratio[..., None] - b[..., None]) ** 2 - half_square
    log_ratio += np.log(mirror1 / mirror2)
    mass = np.exp(-half_square) * mirror1 * weights
    expected = np.add.reduce(mass * log_ratio, axis=-1) / np.add.reduce(mass, axis=-1)
    return np.asarray(np.maximum(expected - np.log(ratio), 0.0))


@cache
def _panels(order: int) -> tuple[Array, Array]:
    """Matrices that turn four panel edges into the nodes and the weights of three panels."""
    places, weights = [], []
    for panel, count in enumerate((order, order, 2 * order)):
        nodes, mass = leggauss(count)
        place, weigh = np.zeros((2, 4, count))
        place[panel], place[panel + 1] = (1 - nodes) / 2, (1 + nodes) / 2
        weigh[panel], weigh[panel + 1] = -mass / 2, mass / 2
        places.append(place)
        weights.append(weigh)
    return np.hstack(places), np.hstack(weights)


def folded_kl_as_printed(
    mean1: ArrayLike, std1: ArrayLike, mean2: ArrayLike, std2: ArrayLike
) -> Array:
    """The paper's Lemma 5, for comparison only: it goes negative and overflows when μ₁ ≠ 0."""
    m1, m2 = np.asarray(mean1, dtype=float), np.asarray(mean2, dtype=float)
    v1, v2 = np.square(std1), np.square(std2)
    with np.errstate(all="ignore"):
        shift = m2 * v1 / v2
        near, far = (
            np.exp((m1 - f * shift) ** 2 / (2 * v1)) + np.exp((m1 + f * shift) ** 2 / (2 * v1))
            for f in (2, 4)
        )
        gaussian = 0.5 * (np.log(v2 / v1) - 1 + v1 / v2 + (m2 - m1) ** 2 / v2)
        own = 1 + 0.5 * np.exp(4 * m1**2 / v1) * (1 - np.exp(8 * m1**2 / v1))
        return np.asarray(gaussian + own + np.exp(-(m1**2) / (2 * v1)) * (0.5 * far - near))
