"""Nonlinear plants: a robot arm, a phase oscillator and a unicycle, and a law for the last."""

from typing import Any

import numpy as np

from detection.arrays import Array, Matrix, Vector
from trustsync import ControlLaw, GroupInbox, Plant


class Arm(Plant):
    """A link on a flexible joint. The state is the motor's angle and speed, and the link's."""

    def setup(self, gravity: float = 0.333) -> None:
        self.gravity = gravity

    def derivative(self, t: float, x: Array, u: Array) -> Array:
        motor, motor_speed, link, link_speed = x[..., 0], x[..., 1], x[..., 2], x[..., 3]
        on_motor = 2 * (link - motor) - motor_speed + u[..., 0]
        on_link = 1.95 * (motor - link) - self.gravity * np.sin(link)
        return np.stack([motor_speed, on_motor, 2 * link_speed, on_link], axis=-1)


class Kuramoto(Plant):
    """θ′ = ω + u + Σ w·sin(θ_j − θ), over the physical links."""

    def setup(self, frequency: Any) -> None:
        self.frequency = self.per_agent(frequency)

    def derivative(self, t: float, x: Array, u: Array) -> Array:
        return np.asarray(self.frequency[..., None] + u)

    def coupling(self, t: float, x: Array, other: Array, weight: Array) -> Array:
        return np.asarray(weight[..., None] * np.sin(other - x))


class Unicycle(Plant):
    """The state is a position and a heading, and the input a speed and a rate of turn."""

    def derivative(self, t: float, x: Array, u: Array) -> Array:
        speed, heading = u[..., 0], x[..., 2]
        return np.stack([speed * np.cos(heading), speed * np.sin(heading), u[..., 1]], axis=-1)


class TurnAndDrive(ControlLaw):
    """Turns a unicycle toward the pull Σ a_ij (p_j − p_i), and drives by the part ahead."""

    def setup(self, drive: float, turn: float) -> None:
        self.drive, self.turn = drive, turn

    def control(self, inbox: GroupInbox, share: Vector) -> Matrix:
        view, heading = self.view, inbox.own[:, 2]
        east, north = view.total((share * view.weights)[:, None] * inbox.discrepancy[:, :2]).T
        ahead = east * np.cos(heading) + north * np.sin(heading)
        left = north * np.cos(heading) - east * np.sin(heading)
        return np.column_stack([self.drive * ahead, self.turn * left])
