"""`guarded`: cut a link for contradicting the model or the majority, never for disagreement."""

import numpy as np

from agents.announcement import Inbox
from agents.config import LocalView
from agents.defences.base import Defence
from agents.defences.envelope import Envelope
from agents.defences.notices import Notices
from agents.defences.observers import LinkObservers, SelfCheck
from agents.defences.probation import Probation
from agents.defences.vote import Vote
from detection.arrays import Array, every, norm, some, times, weighted_sum


class Guarded(Defence):
    """Self-belief from a check of one's own motion; trust from link observers and a vote.

    While nothing is wrong the input is exactly the undefended one. An agent that fails its own
    check announces belief 0 until the check is quiet and it is back with its neighbours, or,
    having none, back on the trajectory that it would have had.
    """

    detectors = ("self", "neighbour")
    batched = True

    def __init__(self, view: LocalView) -> None:
        super().__init__(view)
        settings = self._settings = view.settings
        self._envelope = Envelope(settings)
        self._check = SelfCheck(view.A, view.B, settings, view.batch)
        self._doubt = Probation(settings["hold"], view.batch)
        self._shadow = np.zeros((*view.batch, len(view.A)))
        self._settled_by: Array = np.zeros(view.batch, dtype=int)
        self._failed: Array | None = None
        self._observers = LinkObservers(view)
        self._links = Probation(settings["hold"], self.trust.shape)
        self._vote = Vote(view, self._envelope) if settings["votes"] else None
        self._notices = None
        if notices := settings["notices"]:
            self._notices = Notices(notices, self._envelope, view.batch)
        self._body_check = None
        if body := settings["body"]:
            self._body_check = SelfCheck(body["A"], body["B"], settings | body, view.batch)
            self._body_input = np.zeros((*view.batch, body["B"].shape[1]))
        self._body_failed: Array | None = None
        self._plain = True  # whether every link has its full weight
        self._reported: tuple[object, object] = (None, None)

    def sense(self, step: int, own: Array, last_input: Array, last_command: Array | None) -> None:
        self._step = step
        push = None if last_command is None else times(last_command, self.view.B.T)
        if self._notices:
            self._notices.lead(step, push)
        if self._doubt.anyone:
            self._shadow = times(self._shadow, self.view.A.T) + (0.0 if push is None else push)
        self._failed = self._check.push(step, own, last_input)
        if self._failed is not None:
            new = self._doubt.bar(step, self._failed)
            self._shadow = np.where(new[..., None], self._check.expected, self._shadow)
            self.belief = 1.0 - self._doubt.barred

    def sense_body(self, step: int, measured: Array, commanded: Array) -> None:
        # The neighbours hear the exosystem copy, which this plant cannot move: belief stays.
        if self._body_check:
            self._body_failed = self._body_check.push(step, measured, self._body_input)
            self._body_input = commanded

    def notice(self, lying: bool) -> Array:
        if self._notices is None:
            return super().notice(lying)
        return self._notices.claim(self._step) if lying else self._notices.newest

    def judge(self, inbox: Inbox) -> None:
        troubled = self._doubt.anyone or self._body_failed is not None
        if self.view.neighbours:
            self._judge_links(inbox)
        if troubled or not self._plain or some(self.alarm):
            self.alarm[..., 0] = self._doubt.barred
            if self._body_failed is not None:
                self.alarm[..., 0] |= self._body_failed
            self.alarm[..., 1] = (self.trust < 1).any(axis=-1)
        self._report_divergences()

    def control(self, inbox: Inbox) -> Array:
        if self._plain:
            weights, discrepancy = self.view.weights, inbox.discrepancy
        else:
            weights = self.share * self.view.weights
            late = (inbox.age > 0)[..., None]
            discrepancy = np.where(late, self._apart, inbox.discrepancy)
            discrepancy = np.where(self.share[..., None] > 0, discrepancy, 0.0)
        commanded = self.follow(weights, discrepancy)
        return self._recover(inbox, weights, commanded) if self._doubt.anyone else commanded

    def _judge_links(self, inbox: Inbox) -> None:
        step, links, observers = inbox.step, self._links, self._observers
        doubting = inbox.beliefs < 0.5
        ignored = doubting if some(doubting) else None
        failed = observers.push(inbox, links.barred if links.anyone else None, ignored)
        self._apart = observers.current - inbox.own[..., None, :]
        for guilty in (failed, inbox.invalid):
            if guilty is not None:
                links.bar(step, guilty)
        if observers.returned is not None and some(observers.returned):
            self._welcome(inbox, observers.returned)
        if self._notices:
            self._notices.hear(step, inbox.rows[..., inbox.layout.notice])
        if self._vote:
            self._hold_vote(self._vote, inbox, doubting)
        if links.anyone:
            links.review(step, self._agreeing(inbox, doubting))
        plain = inbox.ideal and ignored is None and not links.anyone
        if not (plain and self._plain):
            self.trust = 1.0 - (links.barred | doubting)
            self.share = self.trust * inbox.live
        self._plain = plain

    def _welcome(self, inbox: Inbox, returned: Array) -> None:
        """Deals with a link's first message, and its first after an outage."""
        distance = norm(self._apart)
        if inbox.step == 0:
            self._links.bar(0, returned & (distance > self._settings["first_limit"]))
        elif self._vote:
            far = returned & (distance > self._settings["agreement"])
            self._vote.excuse(inbox.step, far, distance)

    def _hold_vote(self, vote: Vote, inbox: Inbox, doubting: Array) -> None:
        error = self._check.error
        model_error = error.bound(inbox.own) if error.tolerance else None
        pulling = vote.pulling(inbox.step, inbox.own, self._apart, model_error)
        if pulling is None:
            return
        voters = inbox.live & ~(doubting | self._links.barred | self._doubt.barred[..., None])
        if self._notices:
            voters &= ~self._notices.in_force(inbox.step)[..., None]
        if not some(pulling & voters[..., None]):
            return
        outliers = vote.outliers(inbox.own, self._apart, voters, self._observers.error_scale)
        new = self._links.bar(inbox.step, outliers)
        # Its announced inputs are the lie, so what they predict proves nothing.
        self._observers.ghost = np.where(new[..., None], np.nan, self._observers.ghost)

    def _agreeing(self, inbox: Inbox, doubting: Array) -> Array:
        """Marks the links that agree again: with this agent, or with their own ghost."""
        settings, observers, links = self._settings, self._observers, self._links
        tolerance = self._agreement(inbox.own)[..., None]
        ghost = observers.ghost if inbox.ideal else observers.forward(observers.ghost, inbox)
        # With no other way to hear the network, allow for the drift of prediction and of self.
        needed = settings["needed"] | ~(self.share > 0).any(axis=-1, keepdims=True)
        drift = np.interp(inbox.step - links.since, settings["drift_steps"], settings["drift"])
        with_ghost = norm(observers.current - ghost) <= tolerance + drift * needed
        return np.asarray(((norm(self._apart) <= tolerance) | with_ghost) & inbox.live & ~doubting)

    def _agreement(self, own: Array) -> Array:
        explained = self._settings["error_distance"] * self._check.error.bound(own)
        return np.asarray(self._settings["agreement"] + explained)

    def _recover(self, inbox: Inbox, weights: Array, commanded: Array) -> Array:
        """Steers a doubting agent that hears nobody to its shadow, and reviews its doubt."""
        step, doubt = inbox.step, self._doubt
        total = weights.sum(axis=-1)[..., None]
        alone = total == 0
        self._shadow = np.where(alone, self._shadow, inbox.own)
        error = self._shadow - inbox.own
        commanded = (
            commanded + times(error, self._settings["recovery_gain"].T) * doubt.barred[..., None]
        )
        if not every(alone):
            heard = np.where(self.share[..., None] > 0, self._apart, 0.0)
            error = error + weighted_sum(weights, heard) / np.where(alone, 1.0, total)
        distance = norm(error)
        if self._failed is not None:
            settled_by = step + self._envelope.settling(distance)
            self._settled_by = np.where(self._failed, settled_by, self._settled_by)
        doubt.review(step, (distance <= self._agreement(inbox.own)) | (step > self._settled_by))
        self.belief = 1.0 - doubt.barred
        return np.asarray(commanded)

    def _report_divergences(self) -> None:
        own, heard = self._check.test.divergence, self._observers.test.divergence
        if own is not self._reported[0] or heard is not self._reported[1]:
            self._reported = own, heard
            self.link_divergence = heard
            self.divergence[..., 0] = own
            self.divergence[..., 1] = heard.max(axis=-1, initial=0.0)
        if self._body_check:
            self.divergence[..., 0] = np.maximum(own, self._body_check.test.divergence)
