"""A two-faced agent runs its own code twice, and tells some neighbours what its double says."""

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass

import numpy as np

from agents.attacks.specs import SecondFace, Takeover
from agents.group import Group, Turn, finish
from agents.placement import Order, Placement
from agents.telemetry import TelemetryLayout
from detection.arrays import Array


@dataclass
class TwoFacedGroup(Group):
    """Its `double` has the same agents, with the same starts, noise, faults and messages.

    They differ only by the attacks within them. Each number of a message travels beside the
    double's, and a receiver takes the one that is meant for it. No part sees any of that.
    """

    double: Group
    faces = 2

    def __post_init__(self) -> None:
        super().__post_init__()
        self._second_faces: list[Placement] = []
        self.outgoing = copy(self.outbox)
        self._pair_up()

    def step(self, k: int) -> Turn:
        turn, doubles_turn = super().step(k), self.double.step(k)
        next(turn)
        next(doubles_turn)
        self._pair_up()

        both, stamps, true_states = yield self.outgoing

        rows = both[:, ::2].copy()
        for placement in self._second_faces:
            if (spans := placement.spans(k)) is not None:
                rows[placement.rows[spans]] = both[placement.rows[spans], 1::2]
        finish(doubles_turn, (rows.copy(), stamps, true_states))
        finish(turn, (rows, stamps, true_states))

    def _pair_up(self) -> None:
        first, second, outgoing = self.outbox, self.double.outbox, self.outgoing
        outgoing.agents = _side_by_side(first.agents, second.agents)
        outgoing.links = _side_by_side(first.links, second.links)
        outgoing.sent, outgoing.true_state = first.sent, first.true_state

    def record(self, layout: TelemetryLayout, capacity: int) -> None:
        super().record(layout, capacity)
        self.double.record(TelemetryLayout([]), 0)

    def start(self, orders: Sequence[Order]) -> list[Placement]:
        spec = orders[0].specs[0]
        if isinstance(spec, SecondFace):
            self._second_faces.append(Placement(self.view, orders, self.seeds))
            return self._second_faces[-1:]
        if isinstance(spec, Takeover):
            return self.double.start(orders) if spec.in_double else super().start(orders)
        return super().start(orders) + self.double.start(orders)

    def coast(self, start: int, stop: int) -> None:
        super().coast(start, stop)
        self.double.coast(start, stop)

    def checkpoint(self) -> list[Array]:
        return super().checkpoint() + self.double.checkpoint()


def _side_by_side(first: Array, second: Array) -> Array:
    return np.stack((first, second), axis=-1).reshape(len(first), 2 * first.shape[1])
