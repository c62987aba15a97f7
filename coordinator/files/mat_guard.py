"""Checks the sizes that a version 5 to 7 MAT-file declares, since scipy allocates on trust."""

import math
import struct
import zlib
from collections.abc import Iterator

from coordinator import limits
from coordinator.errors import ScenarioError

HEADER_BYTES = 128

_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1, 2, 3, 4, 5, 6, 7, 9, 12, 13, 16, 17, 18}
_CELL, _STRUCT, _OBJECT, _SPARSE, _FUNCTION, _OPAQUE = 1, 2, 3, 5, 16, 17
_COMPLEX = 0x800
_MAX_DEPTH = 32
_MAX_ELEMENTS = 1_000_000


class _Checker:
    def __init__(self, order: str) -> None:
        self.order = order
        self.bytes_left = limits.DATA_FILE_BYTES
        self.elements_left = _MAX_ELEMENTS

    def elements(self, data: memoryview, padded: bool = True) -> Iterator[tuple[int, memoryview]]:
        """The type and content of each data element."""
        at = 0
        while at < len(data):
            kind, size = struct.unpack_from(f"{self.order}II", data, at)
            if kind >> 16:  # up to four bytes share the tag's eight
                kind, size, start, after = kind & 0xFFFF, kind >> 16, at + 4, at + 8
            else:
                start, after = at + 8, at + 8 + size + (-size % 8 if padded else 0)
            self.elements_left -= 1
            if self.elements_left < 0:
                raise ScenarioError("the file has too many parts; save the matrix alone")
            if start + size > min(len(data), after):
                raise ValueError("a part is cut short")
            yield kind, data[start : start + size]
            at = after

    def name(self, start: bytes) -> str:
        """The name of the array that begins with these bytes."""
        parts = self.elements(memoryview(start))
        if self.integers(next(parts)[1])[0] & 0xFF != _OPAQUE:
            next(parts)
        return bytes(next(parts)[1]).decode("latin-1")

    def integers(self, data: memoryview) -> tuple[int, ...]:
        return struct.unpack_from(f"{self.order}{min(len(data) // 4, 64)}i", data)

    def variable(self, kind: int, data: memoryview, wanted: str | None) -> bytes:
        """A checked, uncompressed variable with its tag; nothing if it is not wanted."""
        size, start = len(data), bytes(data[:512])
        if kind == _COMPRESSED:
            head = zlib.decompressobj().decompress(data, 520)
            (kind, size), start = struct.unpack_from(f"{self.order}II", head), head[8:]
        name = self.name(start)
        if not name or wanted not in (None, name):
            return b""
        self.bytes_left -= size
        if self.bytes_left < 0:
            raise ScenarioError(
                f"{name} unpacks to {size:,} bytes, which takes the file over the limit of "
                f"{limits.DATA_FILE_BYTES:,}; save the matrix as sparse, or pick it with `variable`"
            )
        if start != data[:512]:
            data = memoryview(zlib.decompressobj().decompress(data, size + 8))[8:]
        self.array(data, name, depth=0)
        return struct.pack(f"{self.order}II", kind, len(data)) + data

    def array(self, data: memoryview, name: str, depth: int) -> None:
        parts = list(self.elements(data))
        if depth > _MAX_DEPTH or any(kind not in {_MATRIX, *_NUMBER_TYPES} for kind, _ in parts):
            raise ValueError(f"{name} has parts that are unknown or nested too deeply")
        children = [part for kind, part in parts if kind == _MATRIX]
        if parts:
            self.shape([part for _, part in parts], len(children), name)
        for child in children:
            self.array(child, name, depth + 1)

    def shape(self, parts: list[memoryview], children: int, name: str) -> None:
        """Refuses an array that declares more than it holds."""
        flags = self.integers(parts[0])[0]
        category = flags & 0xFF
        if category in (_FUNCTION, _OPAQUE):
            return
        shape = self.integers(parts[1])
        if category == _CELL:
            room = children
        elif category in (_STRUCT, _OBJECT):
            at = 3 + (category == _OBJECT)
            fields = len(parts[at + 1]) // self.integers(parts[at])[0]
            room = children // fields if fields else 1
        elif children or len(parts) != (6 if category == _SPARSE else 4) + bool(flags & _COMPLEX):
            raise ValueError(f"{name} is incomplete")
        else:
            room = len(parts[4]) * shape[0] if category == _SPARSE else max(1, len(parts[3]))
        if min(shape) < 0 or math.prod(shape) > room:
            raise ScenarioError(
                f"{name} declares the shape {shape}, more than the file holds; save it again"
            )


def checked(data: bytes, wanted: str | None) -> bytes:
    """The file uncompressed, with all its variables or the `wanted` one.

    Raises ScenarioError for excessive sizes, and any other exception for a damaged file.
    """
    checker = _Checker("<" if data[126:128] == b"IM" else ">")
    parts = checker.elements(memoryview(data)[HEADER_BYTES:], padded=False)
    variables = (checker.variable(kind, part, wanted) for kind, part in parts)
    return b"".join([data[:HEADER_BYTES], *variables])
