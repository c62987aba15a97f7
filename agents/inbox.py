"""What a group's links have delivered for one step, screened for impossible messages."""

from typing import NamedTuple

import numpy as np

from agents.declarations import HUGE, Part, Quantity
from agents.messages import MessageLayout
from agents.view import GroupView
from detection.arrays import Array, Integers, Mask, Matrix, Vector
from detection.compiling import kernel
from detection.consensus import discrepancies

_FACTOR = 1e6  # by which a state may exceed the operating range, or the receiver's own state


class Delivery(NamedTuple):
    """Each link's newest message, with what `GroupInbox` says of it."""

    rows: Matrix
    age: Integers
    fresh: Mask
    live: Mask
    ideal: bool


class GroupInbox(Part):
    """Its arrays change at the next step: copy what you keep, and write into none.

    - `own` (N, n): each agent's state as it knows it, at this `step`.
    - `states` (E, n) with link noise, and `discrepancy`, which is that less the receiver's own.
    - `tracking_error` (N, n): Σ_j a_ij d_ij.
    - `inputs` (E, m), which each sender says it commanded in the step before, and its `beliefs`.
      `past_inputs` has those of the last eight steps side by side, newest first.
    - `age` (E) of each link's newest message in steps, and whether that is `fresh` in this step.
    - `live` (E): false if the link has gone stale or its message is `invalid`. It then shows the
      receiver's own state, and the other fields' defaults.
    - `ideal`: whether every link is live and of age 0.

    With an `operating_range`, messages that no healthy agent sends are invalid: those with a field
    out of its bounds, or a state over a million times both that range and the receiver's state.
    """

    def __init__(
        self,
        view: GroupView,
        layout: MessageLayout,
        link_fields: bool,
        operating_range: float | None,
    ) -> None:
        self.layout, self._view, self._link_fields = layout, view, link_fields
        agents, links, size = len(view.agents), len(view.links), len(view.model.A)
        self.slots = int(view.sender_degree.max(initial=0)) * link_fields  # for a sender's in-links
        self._length = layout.fixed + layout.link_width * view.sender_degree * link_fields
        self.rows = np.zeros((links, layout.length(self.slots)))
        self._low, self._high, self._blank = np.zeros((3, self.rows.shape[1]))
        for name, field in layout.fields.items():
            layout.field(name, self._low)[...] = field.low
            layout.field(name, self._high)[...] = field.high
            layout.field(name, self._blank)[...] = field.default
        self._screened = operating_range is not None
        reach = min(_FACTOR * max(operating_range or 0.0, 1.0), HUGE)
        self._low[layout.state], self._high[layout.state] = -reach, reach
        self.states, self.beliefs = self.field("state"), self.field("belief")
        self.inputs, self.past_inputs = self.rows[:, layout.last_input], self.field("inputs")
        self.discrepancy, self.tracking_error = np.zeros((links, size)), np.zeros((agents, size))
        self.invalid = np.zeros(links, dtype=bool)
        self.logged_quantities = (
            Quantity("tracking_error", size),
            Quantity("age", per_link=True, attribute="age_unless_stale"),
        )

    def field(self, name: str) -> Array:
        """A message field: (E) or (E, width), and per link (E, most) or (E, most, width).

        `most` is the largest in-degree among the senders, and the others are padded with 0.
        """
        if self.layout.fields[name].per_link and not self._link_fields:
            raise ValueError(f"to be delivered {name!r}, a part must set reads_link_fields = True")
        return self.layout.field(name, self.rows)

    def receive(self, step: int, own: Matrix, delivery: Delivery) -> None:
        """Takes the messages of a step."""
        view, self.step, self.own = self._view, step, own
        self.rows[...], self.age, self.fresh, self.live, self.ideal = delivery
        self.age_unless_stale = self.age if self.ideal else np.where(self.live, self.age, np.nan)
        if self._screened and _screen(
            self.rows, self._length, self._low, self._high, own, view.receiver, self.invalid
        ):
            self.fresh, self.ideal = self.fresh & ~self.invalid, False
            self.invalid &= self.live
            self.live = self.live & ~self.invalid
        if not self.ideal:
            blank = np.flatnonzero(~self.live)
            self.rows[blank] = self._blank
            self.states[blank] = own[view.receiver[blank]]
        discrepancies(
            self.states, own, view.weights, view.receiver, self.discrepancy, self.tracking_error
        )


@kernel
def _screen(
    rows: Matrix,
    length: Integers,
    low: Vector,
    high: Vector,
    own: Matrix,
    receiver: Integers,
    invalid: Mask,
) -> int:
    """Marks the `invalid` messages, and counts them."""
    size, count = own.shape[1], 0
    for e in range(len(rows)):
        invalid[e] = False
        for k in range(length[e]):
            if not low[k] <= rows[e, k] <= high[k]:
                largest = 0.0
                for component in own[receiver[e]]:
                    largest = max(largest, abs(component))
                invalid[e] |= not (k < size and abs(rows[e, k]) < _FACTOR * largest)
        count += invalid[e]
    return count
