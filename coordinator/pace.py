"""The coordinator's clock for a run that is tied to wall time."""

import time

from agents.schedule import NEVER
from coordinator.schema.settings import Settings


class Pace:
    """`period` is the wall time of one step, or None for a run that goes as fast as it can."""

    def __init__(self, settings: Settings) -> None:
        speed = settings.runtime.speed or (1.0 if settings.runtime.realtime else None)
        self.period = settings.dt / speed if speed else None
        self._origin = time.perf_counter()

    def start(self, lead: float = 0.0) -> None:
        """Makes step 0 due `lead` seconds from now."""
        self._origin = time.perf_counter() + lead

    def read(self) -> float:
        """Seconds since step 0 was due."""
        return time.perf_counter() - self._origin

    def due(self, ahead: float = 0.0) -> int:
        """How many steps are due, now or some seconds from now."""
        if self.period is None:
            return NEVER
        return int(min(max((self.read() + ahead) // self.period + 1, 0), NEVER))
