"""Array helpers that are quick both for one small vector and for a batch of thousands."""

import math
from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
Shape = tuple[int, ...]

_FEW = 48  # up to this many values, plain Python is quicker than a numpy call


def times(rows: Array, matrix: Array) -> Array:
    """`rows @ matrix` for rows (..., n), as one BLAS call however many leading axes there are."""
    if rows.ndim <= 2:
        product: Array = rows.dot(matrix)
        return product
    product = rows.reshape(-1, matrix.shape[0]).dot(matrix)
    return product.reshape(*rows.shape[:-1], matrix.shape[1])


def times_each(rows: Array, matrices: Array) -> Array:
    """Each row (..., n) times a matrix of its own (..., n, p)."""
    return np.matmul(rows[..., None, :], matrices)[..., 0, :]  # type: ignore[no-any-return]


def weighted_sum(weights: Array, rows: Array) -> Array:
    """Σ_j w_j · row_j for weights (..., d) and rows (..., d, n)."""
    total: Array
    if rows.ndim == 2:
        total = weights.dot(rows)
    elif not rows.shape[-2]:
        total = rows.sum(axis=-2)
    else:
        total = weights[..., 0, None] * rows[..., 0, :]
        for j in range(1, rows.shape[-2]):
            total += weights[..., j, None] * rows[..., j, :]
    return total


def component_sum(rows: Array) -> Array:
    """The sum over a short last axis, which BLAS does far quicker than a reduction."""
    size = rows.shape[-1]
    return np.asarray(rows.reshape(-1, size).dot(_ones(size)).reshape(rows.shape[:-1]))


def squared_norm(rows: Array) -> Array:
    """‖row‖² over the last axis."""
    return component_sum(rows * rows)


@cache
def _ones(size: int) -> Array:
    return np.ones(size)


def norm(rows: Array) -> Array:
    """‖row‖ over the last axis."""
    return np.sqrt(squared_norm(rows))


def some(mask: Array) -> bool:
    """`mask.any()` at a twentieth of its cost on small arrays."""
    return b"\x01" in mask.tobytes()


def every(mask: Array) -> bool:
    """`mask.all()` at a twentieth of its cost on small arrays."""
    return b"\x00" not in mask.tobytes()


def small(values: Array, bound: float) -> bool:
    """Whether there are few values and their joint norm is within `bound`: a quick first look."""
    return values.size <= _FEW and math.hypot(*values.ravel().tolist()) <= bound


def within(values: Array, bound: float) -> bool:
    """Whether no value is NaN or larger in size than `bound`."""
    return small(values, bound) or every(np.abs(values) <= bound)


def joined(batch: Shape, *parts: Array) -> Array:
    """Contiguous float arrays (..., any), each flattened, one after another (..., total)."""
    if batch:
        return np.concatenate([part.reshape(*batch, -1) for part in parts], -1)
    return np.frombuffer(b"".join(parts))  # type: ignore[arg-type]


def mapper(batch: Shape) -> Callable[[tuple[Array, ...], Array], Array]:
    """A function for `joined(batch, *parts) @ matrix`, the most frequent operation of a step."""
    if batch:
        return lambda parts, matrix: joined(batch, *parts).dot(matrix)
    return lambda parts, matrix: np.frombuffer(b"".join(parts)).dot(matrix)  # type: ignore[arg-type]


def positions(shape: Shape, part: Any) -> Array:
    """Where `array[part]` lies in a flattened array of that shape.

    `array.ravel()[positions]` is contiguous, and so several times quicker to compute with than
    the strided view.
    """
    return np.ascontiguousarray(np.arange(math.prod(shape)).reshape(shape)[part])
