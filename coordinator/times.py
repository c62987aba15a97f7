"""Times as people write them: 0.3, and not the 0.30000000000000004 that a product leaves."""

import math

import numpy as np

from detection.arrays import Array

_DIGITS = 10  # that are kept after the first of dt, so that no time depends on its unit


def times_of(steps: Array, dt: float) -> Array:
    """The times of some steps."""
    return np.round(steps * dt, _DIGITS - math.floor(math.log10(dt)))
