"""msgpack with numeric arrays. Nothing that arrives is ever unpickled or evaluated."""

from typing import Any

import msgpack
import numpy as np

_ARRAY = 1
_DTYPES = {"f": "<f8", "i": "<i8", "b": "|b1"}


class Malformed(ValueError):
    """A frame that is not what the protocol says."""


def pack(value: object) -> bytes:
    """Encodes containers, scalars and float, integer or boolean arrays."""
    packed: bytes = msgpack.packb(value, default=_encode)
    return packed


def unpack(frame: bytes) -> Any:
    """Decodes a frame, or raises `Malformed`."""
    try:
        # Decoding reserves room for each length that the frame claims, so first see it is whole.
        walker = msgpack.Unpacker(max_buffer_size=len(frame) + 1)
        walker.feed(frame)
        walker.skip()
        return msgpack.unpackb(frame, ext_hook=_decode)
    except (ValueError, TypeError, KeyError, OverflowError, msgpack.UnpackException) as error:
        raise Malformed(str(error)) from error


def _encode(value: object) -> object:
    if isinstance(value, np.generic):
        return value.item()
    if isinstance(value, np.ndarray) and value.dtype.kind in _DTYPES:
        kind = value.dtype.kind
        data = value.astype(_DTYPES[kind], copy=False).tobytes()
        return msgpack.ExtType(_ARRAY, msgpack.packb((kind, value.shape, data)))
    raise TypeError(f"cannot send a {type(value).__name__}")


def _decode(code: int, payload: bytes) -> object:
    if code != _ARRAY:
        raise ValueError(f"unknown extension type {code}")
    kind, shape, data = msgpack.unpackb(payload, max_array_len=32, max_map_len=0)
    return np.frombuffer(data, _DTYPES[kind]).reshape(shape).copy()
