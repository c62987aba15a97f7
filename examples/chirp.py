"""An attack signal of one's own: a sine whose frequency rises. `chirp.toml` uses it."""

import math

from trustsync import Signal


class Chirp(Signal):
    """amplitude · sin(rate · t² / 2), which sweeps through the plant's own frequency."""

    def setup(self, amplitude=10.0, rate=0.05):
        self.amplitude, self.rate = amplitude, rate

    def value(self, t, state):
        return self.amplitude * math.sin(self.rate * t * t / 2)
