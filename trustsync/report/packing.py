"""Arrays as text for a page's scripts: base64 of little-endian floats, which keeps NaN."""

import base64
from typing import Any

import numpy as np

from detection.arrays import Array

_SINGLE_UP_TO = 1e4  # beyond it, single precision would blur what differs by a little noise


def pack(values: Array, exact: bool = False) -> dict[str, Any]:
    """Rows (K, P) for `unpack` in `scripts/common.js`. Bytes stay bytes."""
    width = 8 if exact or (np.abs(values) > _SINGLE_UP_TO).any() else 4
    packed = values if values.dtype == np.uint8 else values.astype(f"<f{width}")
    content = base64.b64encode(packed.tobytes()).decode()
    return {"rows": len(values), "width": packed.itemsize, "base64": content}
