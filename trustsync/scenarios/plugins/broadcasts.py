"""Event-triggered consensus on the values last sent, h."""

import numpy as np

from detection.arrays import Mask, Matrix, Vector
from trustsync import ControlLaw, GroupInbox, Outbox, SendRule


class LastSent(ControlLaw):
    """u_i = cK Σ a_ij (h_j − h_i), which keeps the average on an undirected graph."""

    def control(self, inbox: GroupInbox, share: Vector) -> Matrix:
        apart = inbox.states - inbox.last_sent[self.view.receiver]
        return self.follow(share, np.nan_to_num(apart))


class RelativeTrigger(SendRule):
    """Sends when ‖h_i − x_i‖² > σ·q_i / (2 Σ a_ij), with q_i = ½ Σ a_ij ‖h_j − h_i‖²."""

    def setup(self, sigma: float) -> None:
        self.sigma = sigma
        self.heard = np.zeros((len(self.view.links), len(self.view.model.A)))

    def speaks(self, step: int, outbox: Outbox) -> Mask:
        view, inbox, own = self.view, self.inbox, self.inbox.last_sent
        self.heard[inbox.live] = inbox.states[inbox.live]  # a jammed link shows nothing
        q = view.total(view.weights * ((self.heard - own[view.receiver]) ** 2).sum(axis=1)) / 2
        error = ((own - inbox.own) ** 2).sum(axis=1)
        return np.asarray(~(2 * view.total(view.weights) * error <= self.sigma * q))
