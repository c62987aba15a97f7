"""Cooperative adaptive cruise control: a time headway kept by radar, with feedforward by radio."""

import numpy as np

from detection.arrays import Matrix, Vector
from trustsync import ControlLaw, GroupInbox


class Headway(ControlLaw):
    """h·u′ = −u + kp·e + kd·e′ + w, with e = gap − standstill − h·v.

    The state is position, speed and acceleration, and the radar reads the first two of the car
    ahead. w is that car's input. Its message tells the input of the step before, so u is formed
    from the values of that step. A car without a radar reading coasts, unless it has a command.
    """

    def setup(self, headway: float, standstill: float, kp: float, kd: float) -> None:
        if self.view.physical is None:
            raise ValueError("it needs a radar: give [physical]")
        self.h, self.standstill, self.kp, self.kd = headway, standstill, kp, kd
        self.ahead = self.view.physical
        self.follows = np.diff(self.ahead.first_link) > 0
        self.feedback = np.zeros(len(self.view.agents))

    def control(self, inbox: GroupInbox, share: Vector) -> Matrix:
        u, w = inbox.last_input[:, 0], self.view.total(share * inbox.inputs[:, 0])
        u = u + self.view.model.dt / self.h * (-u + self.feedback + w)
        (gap, closing), (_, v, a) = self.ahead.total(inbox.radar).T, inbox.own.T
        e, e_rate = gap - self.standstill - self.h * v, closing - self.h * a
        self.feedback = self.kp * e + self.kd * e_rate
        return np.where(self.follows, u, 0.0)[:, None]
