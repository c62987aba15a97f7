"""The majority test, which backs the observers up against a liar with a consistent story."""

from collections.abc import Sequence

import numpy as np

from agents.defences.guarded.observers import LinkObservers
from agents.defences.guarded.settings import GuardedSettings
from agents.view import GroupView
from detection.algebra import Powers, distance, median, norms, nth_smallest, times
from detection.arrays import Array, Integers, Mask, Matrix, Vector
from detection.compiling import kernel, subroutine

_STRIDE = 10  # steps between corrections of the lagging trajectory
_MARGIN = 2.5  # how many times the majority's own radius an outlier must stand away


class Vote:
    """Finds a neighbour that pulls harder than a healthy network explains, and stands alone.

    The pull of a link is K·d with K's rows scaled to length 1. What is explained: noise, the
    decaying initial disagreement, model error, and a link's return from an outage. Three or more
    links in use decide by their median. Two decide with a lagging copy of the agent's own
    trajectory, which shows which of them left the common one.
    """

    def __init__(self, view: GroupView, settings: Sequence[GuardedSettings]) -> None:
        self._view, self._common, self._settings = view, settings[0].common, settings[0].common.vote
        self._limit = np.concatenate([row.pull_limit for row in settings])
        self._independent = np.concatenate([row.independent for row in settings])
        self._powers = Powers(view.model.A)
        self._powers.reach(_STRIDE)
        self._lagging, self._corrected_at, self._step = np.empty((0, 0)), 0, -2
        self._waiting_until = np.zeros(len(view.agents), dtype=int)
        self._suspects = np.zeros(len(view.links), dtype=bool)

    def wait(self, step: int, distances: Vector) -> None:
        """Holds no vote while links that came back at these distances (E) settle."""
        until = step + self._common.decay.settling(distances)
        np.maximum.at(self._waiting_until, self._view.receiver, until)

    def outliers(
        self, step: int, own: Matrix, observers: LinkObservers, share: Vector, error: Vector
    ) -> Mask | None:
        """Marks the links to bar; None if none is suspect. Call it at every step.

        Only links with a `share` vote, or can be barred. `error` (N) bounds the model's.
        """
        view, settings, d = self._view, self._settings, observers.discrepancy
        self._follow(step, own)
        if not _find_suspects(
            times(settings.directions, d),
            self._limit,
            settings.initial_spread * self._common.decay.at(step),
            settings.error_pull,
            error,
            settings.estimate_pull,
            self._common.relative_errors,
            observers.samples,
            view.receiver,
            self._suspects,
        ):
            return None
        suspects = self._suspects & (step >= self._waiting_until)[view.receiver]
        moved = norms(d + (own - self._lagging_at(step))[view.receiver])
        return _stand_alone(
            suspects, share > 0, d, moved, view.weights, self._independent, view.first_link
        )

    def _follow(self, step: int, own: Matrix) -> None:
        if step != self._step + 1:
            self._lagging, self._corrected_at = own, step
        elif step - self._corrected_at >= _STRIDE:
            lagging = self._lagging_at(step)
            self._lagging = lagging + _STRIDE / self._settings.memory * (own - lagging)
            self._corrected_at = step
        self._step = step

    def _lagging_at(self, step: int) -> Matrix:
        return times(self._powers.table[step - self._corrected_at], self._lagging)


@kernel
def _find_suspects(
    pull: Matrix,
    limit: Matrix,
    start_up: float,
    error_pull: float,
    error: Vector,
    estimate_pull: Vector,
    relative_errors: Vector,
    samples: Integers,
    receiver: Integers,
    suspects: Mask,
) -> int:
    """Marks the links whose pull is beyond what is explained, and counts them."""
    count = 0
    for e, i in enumerate(receiver):
        suspects[e] = False
        for k in range(pull.shape[1]):
            unsure = estimate_pull[k] * (relative_errors[samples[e]] - 1.0)
            suspects[e] |= abs(pull[e, k]) > limit[e, k] + start_up + error_pull * error[i] + unsure
        count += suspects[e]
    return count


@kernel
def _stand_alone(
    suspects: Mask,
    votes: Mask,
    d: Matrix,
    moved: Vector,
    weights: Vector,
    independent: Mask,
    first_link: Integers,
) -> Mask:
    """Marks the suspects that lose the vote. `moved` is the distance from the lagging copy."""
    alone, room = suspects.copy(), np.empty(len(d), np.int64)
    for i in range(len(first_link) - 1):
        count = accused = 0
        for e in range(first_link[i], first_link[i + 1]):
            alone[e] = False
            if votes[e]:
                room[count] = e
                count, accused = count + 1, accused + suspects[e]
        if accused and count > 2:
            _by_majority(room[:count], suspects, d, moved, alone)
        elif accused and count == 2:
            for e, witness in ((room[0], room[1]), (room[1], room[0])):
                further = moved[e] > _MARGIN * moved[witness]
                stronger = weights[e] * moved[e] > _MARGIN * weights[witness] * moved[witness]
                alone[e] = suspects[e] and further and stronger and independent[witness]
    return alone


@subroutine
def _by_majority(voters: Array, suspects: Array, d: Array, moved: Array, alone: Array) -> None:
    """A suspect is `alone` if it is far from the median, unless the others are leaving."""
    values, centre = np.empty(len(voters)), np.empty(d.shape[1])
    for k in range(len(centre)):
        for j, e in enumerate(voters):
            values[j] = d[e, k]
        centre[k] = median(values)
    for j, e in enumerate(voters):
        values[j] = distance(d[e], centre)
    radius = nth_smallest(values, len(voters) // 2)
    for j, e in enumerate(voters):
        values[j] = moved[e]
    usual = median(values)
    for e in voters:
        stayed = _MARGIN * moved[e] < usual
        alone[e] = suspects[e] and distance(d[e], centre) > _MARGIN * radius and not stayed
