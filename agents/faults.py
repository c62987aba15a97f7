"""Link faults: what the network does to each message, drawn from the fault's own streams."""

from dataclasses import dataclass

import numpy as np

from agents.config import LocalView, Spec
from agents.randomness import Draws, Seeds
from agents.signals import Timing
from detection.arrays import Array


@dataclass
class Fate:
    """For one step's messages (..., d): lost or not, steps of delay, and a copy's further delay."""

    lost: Array
    delay: Array
    echo: Array  # 0 where there is no second copy


class LinkFault:
    """One fault on some of an agent's in-links."""

    def __init__(self, spec: Spec, view: LocalView, seeds: Seeds) -> None:
        self.timing = Timing(**spec["timing"])
        self._spec = spec
        self._links = [view.neighbours.index(sender) for sender in spec["senders"]]
        identities = [(*spec["identity"], sender, view.agent) for sender in spec["senders"]]
        self._draws = Draws(seeds, identities, 1, uniform=True, shape=lambda u: u[..., 0])
        self._in_burst: Array | None = None

    def decide(self, step: int, fate: Fate) -> None:
        """Adds its effect on the messages of a step to `fate`."""
        spec, where = self._spec, (..., self._links)
        if spec["kind"] == "outage":
            fate.lost[where] = True
            return
        draw = self._draws.at(step - self.timing.start)
        match spec["kind"]:
            case "loss":
                fate.lost[where] |= self._lose(draw)
            case "delay":
                spread = (draw * (2 * spec["jitter"] + 1)).astype(int) - spec["jitter"]
                fate.delay[where] += np.maximum(spec["delay"] + spread, 0)
            case "reorder":
                fate.delay[where] += spec["delay"] * (draw < spec["probability"])
            case "duplicate":
                fate.echo[where] += spec["delay"] * (draw < spec["probability"])

    def _lose(self, draw: Array) -> Array:
        """Independent loss, or a two-state Markov chain with that mean loss and burst length."""
        share, burst = self._spec["probability"], self._spec["burst"]
        if burst and self._in_burst is not None:
            share = np.where(self._in_burst, 1 - 1 / burst, share / (burst * (1 - share)))
        self._in_burst = np.asarray(draw < share)
        return self._in_burst
