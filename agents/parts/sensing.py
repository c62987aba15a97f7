"""Sensors and estimators: what an agent knows of itself."""

from agents.declarations import Part
from detection.arrays import Matrix


class Sensor(Part):
    """Measures the whole state, exactly."""

    def measure(self, step: int, state: Matrix) -> Matrix:
        """The measurements of the true states (N, n)."""
        return state


class Estimator(Part):
    """Takes the measurement for the state."""

    def update(self, step: int, measured: Matrix, last_input: Matrix) -> Matrix:
        """The states (N, n) that the agents use and exchange."""
        return measured
