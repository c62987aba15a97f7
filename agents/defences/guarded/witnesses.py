"""Neighbours whose link is switched off still vote, from where they were last seen."""

import numpy as np

from agents.inbox import GroupInbox
from agents.view import GroupView
from detection.arrays import Mask, Matrix


class AbsentWitnesses:
    """Runs the last estimate of each such neighbour on without input, for up to `longest` steps.

    A single graph of a sequence seldom has a majority, which the graphs together may well have.
    """

    def __init__(self, view: GroupView, longest: int) -> None:
        self._view, self._longest = view, longest
        self._states = np.zeros((len(view.links), len(view.model.A)))
        self._until = np.full(len(view.links), -1)

    def follow(self, inbox: GroupInbox, d: Matrix, in_use: Mask) -> None:
        """Takes every step's estimated discrepancies (E, n), and the links that are in use."""
        later = self._view.senders_move_freely(inbox.step - 1, self._states)
        self._states = np.where(inbox.live[:, None], d + inbox.own[self._view.receiver], later)
        self._until[inbox.live] = np.where(in_use[inbox.live], inbox.step + self._longest, -1)

    def join(self, inbox: GroupInbox, d: Matrix, voters: Mask) -> tuple[Matrix, Mask]:
        """The discrepancies and the `voters` (E), with the absent ones among them."""
        away = ~inbox.live & ~inbox.invalid & (inbox.step <= self._until)
        remembered = self._states - inbox.own[self._view.receiver]
        return np.where(away[:, None], remembered, d), voters | away
