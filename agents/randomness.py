"""Random streams keyed by seed and identity, so that no draw depends on any other."""

import hashlib
import json
from collections.abc import Callable, Sequence

import numpy as np
from numpy.random import PCG64, Generator

from detection.arrays import Array, Shape

Seeds = int | Sequence[int]
"""One seed for a single run, or several for a batch with one leading axis."""

Identity = Sequence[object]

_BLOCK = 128  # steps drawn at once; the values do not depend on it


def batch_of(seeds: Seeds) -> Shape:
    """The leading axes that go with these seeds."""
    return () if isinstance(seeds, int) else (len(seeds),)


def stream(seed: int, identity: Identity) -> Generator:
    """The generator that belongs to one identity, such as ("link", 5, 4), under one seed."""
    digest = hashlib.sha256(json.dumps([seed, *identity]).encode()).digest()
    return Generator(PCG64(int.from_bytes(digest, "little")))


def uniform_once(seeds: Seeds, identity: Identity, size: int) -> Array:
    """One draw (..., size) from [−1, 1]."""
    rows = [stream(seed, identity).uniform(-1, 1, size) for seed in _listed(seeds)]
    return np.reshape(rows, (*batch_of(seeds), size))


class Draws:
    """One draw (..., identities, width) per step: standard normal, or uniform on [0, 1).

    Steps may be skipped but not revisited. `shape` maps each drawn block, to scale it.
    """

    def __init__(
        self,
        seeds: Seeds,
        identities: Sequence[Identity],
        width: int,
        *,
        uniform: bool = False,
        shape: Callable[[Array], Array] | None = None,
    ) -> None:
        generators = [stream(seed, each) for seed in _listed(seeds) for each in identities]
        self._fillers = [g.random if uniform else g.standard_normal for g in generators]
        self._dimensions = (_BLOCK, *batch_of(seeds), len(identities), width)
        self._shape = shape
        self._block: Array = np.empty(0)
        self._end = 0

    def at(self, step: int) -> Array:
        """The draw for a step."""
        while step >= self._end:
            self._refill()
        return self._block[step - self._end]  # type: ignore[no-any-return]

    def _refill(self) -> None:
        drawn = np.empty((len(self._fillers), _BLOCK, self._dimensions[-1]))
        for fill, out in zip(self._fillers, drawn, strict=True):
            fill(out=out)
        block = np.ascontiguousarray(drawn.swapaxes(0, 1)).reshape(self._dimensions)
        self._block = self._shape(block) if self._shape else block
        self._end += _BLOCK


def _listed(seeds: Seeds) -> Sequence[int]:
    return [seeds] if isinstance(seeds, int) else seeds
