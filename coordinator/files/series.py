"""Signals sampled in time, from CSV."""

from pathlib import Path

import numpy as np
from numpy.typing import NDArray


def read_series(
    path: Path, *, encoding: str | None = None
) -> tuple[NDArray[np.float64], NDArray[np.float64]]:
    raise NotImplementedError
