"""Checks of matrix and vector shapes, with the key in each message."""

from typing import Any

import numpy as np

from coordinator.errors import ScenarioError
from detection.arrays import Array


def matrix(key: str, value: Any, rows: int | None, columns: int | None, why: str) -> Array:
    """The value as an array, if it has that many rows and columns (None: any number)."""
    array = np.array(value, dtype=float)
    wanted = (rows or array.shape[0], columns or array.shape[1])
    if array.shape != wanted:
        raise ScenarioError(
            f"{key}: has shape {array.shape[0]}×{array.shape[1]} but must be "
            f"{wanted[0]}×{wanted[1]} ({why})"
        )
    return array


def square(key: str, value: Any) -> Array:
    """The value as a square array."""
    return matrix(key, value, None, len(value), "a square matrix")


def vector(key: str, value: Any, size: int) -> Array:
    """A list of `size` numbers, or one number for all of them."""
    if isinstance(value, list) and len(value) != size:
        raise ScenarioError(f"{key}: has {len(value)} components but must have {size}")
    return np.full(size, value, dtype=float)


def symmetric(key: str, value: Any, size: int, definite: bool = False) -> Array:
    """A positive semi-definite matrix, given as such or as a multiple of the identity."""
    if isinstance(value, list):
        array = matrix(key, value, size, size, "one row and column per component")
    else:
        array = value * np.eye(size)
    if not np.allclose(array, array.T, rtol=1e-9, atol=0):
        raise ScenarioError(f"{key}: must be symmetric")
    array = (array + array.T) / 2
    lowest = np.linalg.eigvalsh(array)[0]
    if lowest < -1e-12 * np.abs(array).max() or (definite and lowest <= 0):
        raise ScenarioError(
            f"{key}: must be positive {'' if definite else 'semi-'}definite, "
            f"but has the eigenvalue {lowest:.3g}"
        )
    return np.asarray(array)


def indices(key: str, chosen: list[int], size: int) -> list[int]:
    """Some distinct components of a vector of this size."""
    if max(chosen) >= size or len(set(chosen)) < len(chosen):
        raise ScenarioError(
            f"{key}: expected distinct components from 0 to {size - 1}, got {chosen}"
        )
    return chosen


def covariance(key: str, value: Any, size: int) -> Array:
    """A noise's covariance, given as such or as the deviation of each component."""
    return symmetric(key, value if isinstance(value, list) else value**2, size)
