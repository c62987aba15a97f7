"""Control laws: from the trusted messages to the input."""

from agents.declarations import Part
from agents.inbox import GroupInbox
from agents.view import GroupView
from detection.arrays import Matrix, Vector
from detection.consensus import resilient_input


class ControlLaw(Part):
    """u_i = cK Σ_j s_ij a_ij d_ij. A subclass may have a state of its own."""

    def __init__(self, view: GroupView) -> None:
        self.view = view

    def control(self, inbox: GroupInbox, share: Vector) -> Matrix:
        """The inputs (N, m), given the `share` s_ij (E) of each link's weight that is trusted."""
        return self.follow(share, inbox.discrepancy)

    def follow(self, share: Vector, discrepancy: Matrix) -> Matrix:
        """cK Σ_j s_ij a_ij d_ij, for any shares (E) and discrepancies (E, n)."""
        view = self.view
        return resilient_input(view.model.gain, share, view.weights, discrepancy, view.first_link)
