"""Control laws: from the trusted messages to the input."""

import numpy as np

from agents.declarations import Part
from agents.inbox import GroupInbox
from agents.plugins import Configurable
from agents.view import GroupView
from detection.arrays import Matrix, Vector
from detection.compiling import bind
from detection.consensus import resilient_input


class ControlLaw(Part, Configurable):
    """u_i = cK Σ_j s_ij a_ij d_ij. A subclass may have a state and message fields of its own.

    A field goes out with the value that it had at the end of the step before, unless `announce`
    sets it.
    """

    def __init__(self, view: GroupView) -> None:
        self.view, gain = view, view.model.gain
        self._share, self._d = np.zeros(len(view.links)), np.zeros((len(view.links), gain.shape[1]))
        self._u = np.zeros((len(view.agents), len(gain)))
        operands = gain, self._share, view.weights, self._d, view.first_link, self._u
        self._resilient_input = bind(resilient_input, *operands)

    def announce(self, step: int, own: Matrix) -> None:
        """Sees the agents' states (N, n) before their messages are composed."""

    def control(self, inbox: GroupInbox, share: Vector) -> Matrix:
        """The inputs (N, m), given the `share` s_ij (E) of each link's weight that is trusted."""
        return self.follow(share, inbox.discrepancy)

    def follow(self, share: Vector, discrepancy: Matrix) -> Matrix:
        """cK Σ_j s_ij a_ij d_ij, for shares (E) and discrepancies (E, n). The array is reused."""
        self._share[...], self._d[...] = share, discrepancy
        self._resilient_input()
        return self._u
