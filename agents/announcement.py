"""What an agent announces at each step, as one vector, and what a receiver makes of them."""

from dataclasses import dataclass

import numpy as np

from detection.arrays import Array, Shape, every, small

HISTORY = 8
"""How many past inputs an announcement repeats, so that an observer can bridge lost messages."""

NOTICE = 4
"""The numbers in a leader's notice: an epoch and a token in three parts."""


class Layout:
    """The vector: state (n), inputs newest first (HISTORY · m), belief, notice, trust values."""

    def __init__(self, states: int, inputs: int, notices: bool) -> None:
        self.belief = states + HISTORY * inputs
        self.fixed = self.belief + 1 + NOTICE * notices
        self.state = slice(0, states)
        self.last_input = slice(states, states + inputs)
        self.inputs = slice(states, self.belief)
        self.kept_inputs = slice(states, self.belief - inputs)  # those that the next one repeats
        self.notice = slice(self.belief + 1, self.fixed)
        self.trust = slice(self.fixed, None)


def shifted(history: Array, newest: Array) -> Array:
    """An input history (..., HISTORY · m) one step later."""
    return np.concatenate((newest, history[..., : -newest.shape[-1]]), axis=-1)


@dataclass(slots=True)
class Inbox:
    """What the links delivered for one step. Per-link arrays are (..., d) or (..., d, width).

    `own` (..., n) is the agent's measured state, `discrepancy` is `states − own`, and `beliefs`
    are the neighbours' self-beliefs. Each link shows its newest message: `age` steps old, and
    `fresh` if it arrived in this step. A link that is not `live` has gone stale, or sent `invalid`
    values; it shows the agent's own state. `ideal` says that every link is live and of age 0.
    """

    step: int
    own: Array
    rows: Array
    layout: Layout
    discrepancy: Array
    beliefs: Array
    age: Array
    fresh: Array
    live: Array
    invalid: Array | None
    ideal: bool

    @property
    def states(self) -> Array:
        """The neighbours' measured states, with link noise (..., d, n)."""
        return self.rows[..., self.layout.state]

    @property
    def inputs(self) -> Array:
        """The input that each neighbour says it commanded in the step before (..., d, m)."""
        return self.rows[..., self.layout.last_input]

    @property
    def trust(self) -> Array:
        """Each neighbour's trust in its own in-neighbours, padded with 0 (..., d, most)."""
        return self.rows[..., self.layout.trust]


class Screen:
    """Finds messages that no healthy agent sends, before any defence computes with them.

    Refused are NaN and infinities, a belief or trust outside [0, 1], and a state more than a
    million times the operating range or the receiver's own state.
    """

    FACTOR = 1e6
    HUGE = 1e100

    def __init__(self, layout: Layout, shape: Shape, operating_range: float) -> None:
        self._layout = layout
        self._high = np.full(shape, self.HUGE)  # at full size, since broadcasting is slow
        self._reach = min(self.FACTOR * max(operating_range, 1.0), self.HUGE)
        self._high[..., layout.state] = self._reach
        self._low = -self._high
        for share in (layout.belief, layout.trust):
            self._low[..., share], self._high[..., share] = 0.0, 1.0
        self._shares = np.flatnonzero(self._low == 0)
        self._known_shares: bytes | None = None  # beliefs and trust that have passed before

    def invalid(self, rows: Array, own: Array) -> Array | None:
        """A mask (..., d) of the refused messages, or None if there is none."""
        if small(rows, self._reach) and rows.ravel()[self._shares].tobytes() == self._known_shares:
            return None
        if every(rows >= self._low) and every(rows <= self._high):
            self._known_shares = rows.ravel()[self._shares].tobytes() if rows.ndim == 2 else None
            return None
        fine, state = (rows >= self._low) & (rows <= self._high), self._layout.state
        relative = self.FACTOR * np.abs(own).max(axis=-1)[..., None, None]
        fine[..., state] |= np.abs(rows[..., state]) < relative
        refused = np.asarray(~fine.all(axis=-1))
        return refused if refused.any() else None
