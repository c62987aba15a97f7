"""Droop-controlled generators on power lines, and their secondary control."""

from typing import Any

import numpy as np

from detection.arrays import Array, Matrix, Vector
from trustsync import ControlLaw, GroupInbox, MessageField, Plant


class DroopGenerator(Plant):
    """The state is the angle θ, the frequency ω = ωₙ − mP and the filtered power P; u is ωₙ′.

    θ and ω are deviations from the nominal rotation. A line carries its weight times sin(θ − θ_j).
    """

    def setup(self, droop: Any, load: Any, cutoff: float) -> None:
        self.m, self.load, self.cutoff = self.per_agent(droop), self.per_agent(load), cutoff

    def derivative(self, t: float, x: Array, u: Array) -> Array:
        power_rate = self.cutoff * (self.load - x[..., 2])
        return np.stack([x[..., 1], u[..., 0] - self.m * power_rate, power_rate], axis=-1)

    def coupling(self, t: float, x: Array, other: Array, weight: Array) -> Array:
        power_rate = self.cutoff * weight * np.sin(x[..., 0] - other[..., 0])
        return np.stack([0 * power_rate, -self.m * power_rate, power_rate], axis=-1)


class SecondaryControl(ControlLaw):
    """ωₙ′ = gain·Σ [(ω_j − ω_i) + (m_j P_j − m_i P_i)], with no second term for a leader's link."""

    message_fields = (MessageField("loading"),)

    def setup(self, gain: float, droop: Any, reference: str) -> None:
        self.gain, self.m = gain, self.view.per_agent(droop)
        self.shares_power = np.array([sender != reference for sender, _ in self.view.links])

    def announce(self, step: int, own: Matrix) -> None:
        self.loading = self.m * own[:, 2]

    def control(self, inbox: GroupInbox, share: Vector) -> Matrix:
        view = self.view
        unequal = self.shares_power * (inbox.field("loading") - self.loading[view.receiver])
        pull = share * view.weights * (inbox.discrepancy[:, 1] + unequal)
        return self.gain * view.total(pull)[:, None]
