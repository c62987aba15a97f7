"""The paper's defence with its repairs, and the undefended law that only watches."""

import numpy as np

from agents.announcement import Inbox
from agents.config import LocalView
from agents.defences.base import Defence
from detection.arrays import Array
from detection.belief import Discounted, confidence, printed_confidence
from detection.detectors import (
    ImpDetector,
    NominalKl,
    NonImpDetector,
    PrintedEvidence,
    deviation_from_median,
)
from detection.windows import SlidingMean


class Undefended(Defence):
    """u = cK Σ a_ij d_ij. The paper's detectors run and raise alarms, but change nothing.

    They look at a sliding window of `blocks` blocks, once every `stride` steps.
    """

    detectors = ("imp", "non_imp")
    batched = True
    screened = False

    def __init__(self, view: LocalView) -> None:
        super().__init__(view)
        self._settings = settings = view.settings
        self._filled = self._seen = 0
        self._block = np.zeros((settings["stride"], *self.trust.shape, len(view.A)))
        if view.neighbours:
            blocks, floor = settings["blocks"], settings["white_floor"]
            self._imp = ImpDetector(view.weights, blocks, view.batch, settings["imp_floor"])
            self._non_imp = NonImpDetector(
                view.weights, settings["whiten"], floor, blocks, view.batch
            )
            self._average = SlidingMean(blocks, self.divergence.shape)

    def judge(self, inbox: Inbox) -> None:
        if not self.view.neighbours:
            return
        self._block[self._filled] = inbox.discrepancy
        self._filled += 1
        if self._filled < len(self._block):
            return
        self._filled = 0
        self._seen += 1
        latest = np.empty(self.divergence.shape)
        latest[..., 0] = self._imp.push(self._block)
        latest[..., 1] = self._non_imp.push(self._block)
        full = self._seen >= self._settings["blocks"]
        if full:
            self.divergence = self._average.push(latest)
        armed = full and inbox.step >= self._settings["arm_step"]
        if armed:
            self.alarm = ~(self.divergence <= self._settings["thresholds"])
        self._respond(latest, armed)

    def control(self, inbox: Inbox) -> Array:
        self.share = inbox.live
        return self.follow(self.view.weights, inbox.discrepancy)

    def _respond(self, latest: Array, armed: bool) -> None:
        """Acts on the two divergences (..., 2) of the window that has just ended."""


class Paper(Undefended):
    """ξ = min(c¹, c²), Ω_ij = max(ξ_i, η_ij), and weights Ω_ij ξ_j a_ij."""

    screened = True

    def __init__(self, view: LocalView) -> None:
        super().__init__(view)
        settings, shape = view.settings, self._block.shape[1:]
        interval = settings["stride"] * view.dt
        self._beliefs = Discounted(settings["kappa"], interval, self.divergence.shape)
        self._opinions = Discounted(settings["kappa"], interval, self.trust.shape)
        self._printed = settings["trust_rule"] == "printed"
        self._own = np.zeros((settings["stride"], *view.batch, 1, shape[-1]))
        self._evidence = (
            PrintedEvidence(settings["floor"], settings["blocks"], shape)
            if self._printed
            else NominalKl(settings["whiten"], settings["white_floor"], settings["blocks"], shape)
        )

    def judge(self, inbox: Inbox) -> None:
        if self._printed:
            self._own[self._filled, ..., 0, :] = inbox.own
        super().judge(inbox)

    def control(self, inbox: Inbox) -> Array:
        return Defence.control(self, inbox)

    def _respond(self, latest: Array, armed: bool) -> None:
        settings = self._settings
        scale = settings["trust_scale"]
        if self._printed:
            self.link_divergence = self._evidence.push(self._block + self._own)
            opinion = printed_confidence(self.link_divergence, scale, scale)
        else:
            self.link_divergence = self._evidence.push(deviation_from_median(self._block))
            opinion = confidence(self.link_divergence, scale)
        if armed:
            both = self._beliefs.push(confidence(latest - settings["baselines"], settings["delta"]))
            self.belief = np.minimum(both[..., 0], both[..., 1])
            self.trust = np.maximum(self.belief[..., None], self._opinions.push(opinion))
