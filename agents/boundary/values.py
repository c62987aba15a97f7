"""What comes back from a user's code, as arrays of the core's own."""

from contextlib import suppress
from typing import Any

import numpy as np

from agents.plugins import ContractError
from detection.arrays import Array, Mask, Shape


def numbers(value: Any, shape: Shape, source: str, exact: bool = False) -> Array:
    """A new array of floats in C order, from what a `source` such as "Mine.value" gave.

    Unless the shape must be `exact`, one number or one row serves for all, and an axis of length 1
    may be extra or missing at the end. numpy's own rules would also let a column fill a matrix.
    """
    if conforms(value, shape):
        return np.asarray(value.astype(float, order="C"))
    given = _real(value)
    if given is None:
        found = "None; is a `return` missing?" if value is None else f"{value!r:.60}"
        raise ContractError(f"{source} must give {_wanted(shape)}, not {found}")
    if given.shape == shape:
        return given
    if not exact and given.shape in ((), shape[-1:]):
        return np.full(shape, given)
    if not exact and (given.shape in ((*shape, 1), (1, *shape)) or (*given.shape, 1) == shape):
        return given.reshape(shape)
    raise ContractError(f"{source} must give {_wanted(shape)}, not the shape {given.shape}")


def conforms(value: Any, shape: Shape) -> bool:
    """Whether it is a plain array of real numbers, with just that shape."""
    return type(value) is np.ndarray and value.shape == shape and value.dtype.kind in "biuf"


def marks(value: Any, count: int, source: str) -> Mask:
    """A new mask, from so many truth values or one for all."""
    given = numbers(value, (count,), source)
    if np.count_nonzero(other := (given != 0) & (given != 1)):
        raise ContractError(f"{source} must give True or False, not {given[other][0]:g}")
    return np.asarray(given == 1)


def _real(value: Any) -> Array | None:
    """numpy alone would read None as NaN and text as digits, and would drop an imaginary part."""
    if isinstance(value, np.ndarray) and np.any(getattr(value, "mask", False)):
        value = np.ma.filled(value.astype(float), np.nan)
    with suppress(TypeError, ValueError, OverflowError):
        given = np.asarray(value)
        if given.dtype.kind == "O":
            return np.reshape([float(each) for each in given.flat], given.shape)
        if given.dtype.kind in "biuf":
            return given.astype(float, order="C")
    return None


def _wanted(shape: Shape) -> str:
    return f"real numbers of the shape {shape}" if shape else "a real number"
