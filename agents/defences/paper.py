"""The paper's defence with its repairs, and the undefended law that only watches."""

from collections import deque

import numpy as np

from agents.announcement import Inbox
from agents.config import LocalView
from agents.defences.base import BuiltIn
from detection.arrays import Array
from detection.belief import Discounted, confidence, printed_confidence
from detection.detectors import GaussianDetector, ImpDetector, PrintedEvidence, by_component
from detection.windows import SlidingMean


class Undefended(BuiltIn):
    """u = cK Σ a_ij d_ij. The paper's detectors run and raise alarms, but change nothing.

    They look at a sliding window of `blocks` blocks, once every `stride` steps.
    """

    detectors = ("imp", "non_imp")
    screened = False

    def __init__(self, view: LocalView, rates_links: bool = False) -> None:
        super().__init__(view)
        self._settings = settings = view.settings
        self._block: list[Array] = []
        self._seen = 0
        if view.neighbours:
            blocks, nominal = settings["blocks"], (settings["whiten"], settings["white_floor"])
            self._imp = ImpDetector(view.weights, blocks, view.batch, settings["imp_floor"])
            self._gaussian = GaussianDetector(
                view.weights, *nominal, blocks, view.batch, rates_links
            )
            self._average = SlidingMean(blocks, self.divergence.shape)

    def judge(self, inbox: Inbox) -> None:
        self._block.append(inbox.discrepancy)
        if len(self._block) < self._settings["stride"]:
            return
        samples, self._block = self._block, []
        if not self.view.neighbours:
            return
        self._seen += 1
        block = by_component(samples)
        gaussian = self._gaussian.push(block)
        latest = np.empty(self.divergence.shape)
        latest[..., 0], latest[..., 1] = self._imp.push(block), gaussian[0]
        full = self._seen >= self._settings["blocks"]
        if full:
            self.divergence = self._average.push(latest)
        armed = full and inbox.step >= self._settings["arm_step"]
        if armed:
            self.alarm = ~(self.divergence <= self._settings["thresholds"])
        self._respond(latest, gaussian[1:].T, armed)

    def control(self, inbox: Inbox) -> Array:
        self.share = inbox.live
        return self.follow(self.view.weights, inbox.discrepancy)

    def _respond(self, latest: Array, links: Array, armed: bool) -> None:
        """Acts on the latest window's two divergences (..., 2) and those of the links (..., d)."""


class Paper(Undefended):
    """ξ = min(c¹, c²), Ω_ij = max(ξ_i, η_ij), and weights Ω_ij ξ_j a_ij."""

    screened = True

    def __init__(self, view: LocalView) -> None:
        settings = view.settings
        super().__init__(view, rates_links=settings["trust_rule"] == "median")
        interval = settings["stride"] * view.dt
        self._beliefs = Discounted(settings["kappa"], interval, self.divergence.shape)
        self._opinions = Discounted(settings["kappa"], interval, self.trust.shape)
        self._states: deque[Array] = deque(maxlen=settings["stride"])
        self._grounds: tuple[bytes, ...] = ()
        self._printed = None
        if settings["trust_rule"] == "printed":
            shape = (len(view.A), len(view.neighbours), *view.batch)
            self._printed = PrintedEvidence(settings["floor"], settings["blocks"], shape)

    def judge(self, inbox: Inbox) -> None:
        if self._printed:
            self._states.append(inbox.states)
        super().judge(inbox)

    def control(self, inbox: Inbox) -> Array:
        grounds = self.trust.tobytes(), inbox.beliefs.tobytes(), inbox.live.tobytes()
        if grounds != self._grounds:  # about once a block
            self._grounds, self.share = grounds, self.trust * inbox.beliefs * inbox.live
            self._weights = self.share * self.view.weights
        return self.follow(self._weights, inbox.discrepancy)

    def _respond(self, latest: Array, links: Array, armed: bool) -> None:
        settings, scale = self._settings, self._settings["trust_scale"]
        self.link_divergence = (
            self._printed.push(by_component(self._states)).T if self._printed else links
        )
        if not armed:
            return
        if self._printed:
            opinion = printed_confidence(self.link_divergence, scale, scale)
        else:
            opinion = confidence(links, scale)
        both = self._beliefs.push(confidence(latest - settings["baselines"], settings["delta"]))
        self.belief = np.minimum(both[..., 0], both[..., 1])
        self.trust = np.maximum(self.belief[..., None], self._opinions.push(opinion))
