"""Notices by which a declared leader tells the network that it is manoeuvring.

The leaders hold the seed of a hash chain and everyone holds its end. To give notice for epoch e,
a leader reveals the e-th value back from the end. Anyone can check that value and pass it on, and
nobody else can make it, so a liar cannot excuse its own motion.
"""

import hashlib
from typing import Any

import numpy as np

from agents.announcement import NOTICE
from agents.defences.envelope import Envelope
from detection.arrays import Array, Shape, norm, some

_PART = 6  # bytes of token in each number, which a float64 holds exactly
TOKEN_BYTES = _PART * (NOTICE - 1)


def chain(seed: bytes, length: int) -> list[bytes]:
    """Tokens for epochs 0 to `length`, each the hash of the next. The one for 0 is public."""
    tokens = [seed]
    for _ in range(length):
        tokens.append(hashlib.sha256(tokens[-1]).digest()[:TOKEN_BYTES])
    return tokens[::-1]


class Notices:
    """The newest genuine notice (..., 4) that an agent knows, and a leader's means to give one."""

    def __init__(self, settings: dict[str, Any], envelope: Envelope, batch: Shape) -> None:
        self._epoch_steps: int = settings["epoch_steps"]
        self._envelope = envelope
        self._checked: tuple[int, bytes] = (0, settings["anchor"])
        self._own = chain(settings["seed"], settings["epochs"]) if "seed" in settings else None
        self._refused: set[tuple[float, ...]] = set()
        self._moved = np.zeros(batch)
        self._busy_until: Array = np.full(batch, -1)
        self.newest: Array = np.zeros((*batch, NOTICE))

    def in_force(self, step: int) -> Array:
        """Whether (...) a leader has given notice in this epoch or the two before."""
        return np.asarray(self.newest[..., 0] >= max(self._epoch(step) - 2, 1))

    def lead(self, step: int, push: Array | None) -> None:
        """Gives notice while a command moves the state by `push`, and until that has died out."""
        if self._own is None:
            return
        if push is not None:
            size = norm(push)
            self._moved = self._moved * (step <= self._busy_until) + size
            until = step + self._envelope.settling(self._moved)
            self._busy_until = np.where(size > 0, until, self._busy_until)
        busy = step <= self._busy_until
        if some(busy):
            self.newest = np.where(busy[..., None], self.claim(step), self.newest)

    def claim(self, step: int) -> Array:
        """A notice for now: genuine from a leader, and a guess from anyone else."""
        epoch = self._epoch(step)
        token = self._own[epoch] if self._own else self._checked[1]
        parts = (token[i : i + _PART] for i in range(0, TOKEN_BYTES, _PART))
        return np.array([epoch, *(int.from_bytes(part) for part in parts)], dtype=float)

    def hear(self, step: int, heard: Array) -> None:
        """Takes up any newer genuine notice among the neighbours' (..., d, 4)."""
        newer = heard[..., 0] > self.newest[..., :1]
        if not some(newer):
            return
        for notice in sorted(set(map(tuple, heard[newer].tolist()))):
            if self._genuine(notice, step):
                got = (heard == notice).all(axis=-1).any(axis=-1) & (
                    self.newest[..., 0] < notice[0]
                )
                self.newest = np.where(got[..., None], notice, self.newest)

    def _epoch(self, step: int) -> int:
        return step // self._epoch_steps + 1

    def _genuine(self, notice: tuple[float, ...], step: int) -> bool:
        epoch, *parts = (int(number) for number in notice)
        if notice in self._refused or not 0 < epoch <= self._epoch(step):
            return False
        if all(0 <= part < 256**_PART for part in parts):
            claimed = (epoch, b"".join(part.to_bytes(_PART) for part in parts))
            earlier, later = sorted((self._checked, claimed))
            if chain(later[1], later[0] - earlier[0])[0] == earlier[1]:
                self._checked = later
                return True
        if len(self._refused) > 64:
            self._refused.clear()
        self._refused.add(notice)
        return False
