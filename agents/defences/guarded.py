"""`guarded`: cut a link for contradicting the model or the majority, never for disagreement."""

import numpy as np

from agents.announcement import Inbox
from agents.config import LocalView
from agents.defences.base import BuiltIn
from agents.defences.envelope import Envelope
from agents.defences.notices import Notices
from agents.defences.observers import LinkObservers, SelfCheck
from agents.defences.probation import Probation
from agents.defences.vote import Vote
from detection.arrays import Array, every, norm, some, times, weighted_sum


class Guarded(BuiltIn):
    """Self-belief from a check of one's own motion; trust from link observers and a vote.

    While nothing is wrong the input is exactly the undefended one. An agent that fails its own
    check announces belief 0 until the check is quiet and it is back with its neighbours, or,
    having none, back on the trajectory that it would have had.
    """

    detectors = ("self", "neighbour")

    def __init__(self, view: LocalView) -> None:
        super().__init__(view)
        settings = self._settings = view.settings
        self._envelope = Envelope(settings)
        self._check = SelfCheck(view.A, view.B, settings, view.batch)
        self._doubt = Probation(settings["hold"], view.batch)
        self._shadow = np.zeros((*view.batch, len(view.A)))
        self._settled_by: Array = np.zeros(view.batch, dtype=int)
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
        self._review_steps: int = settings["limits"]["stride"]
        self._beliefs = b""  # the neighbours' latest, from which `_doubting` and `_ignored` follow
        self._grounds: tuple[bytes, ...] = ()
        self._weights = view.weights
        self._alone: Array = np.ones(view.batch, dtype=bool)
        self._own_divergence = self._check.test.divergence
        self._alarmed = self._doubt.barred, self.trust

    def sense(self, step: int, own: Array, last_input: Array, last_command: Array | None) -> None:
        self._step = step
        push = None if last_command is None else times(last_command, self.view.B.T)
        if self._notices:
            self._notices.lead(step, push)
        if self._doubt.anyone:
            self._shadow = times(self._shadow, self.view.A.T) + (0.0 if push is None else push)
        if (failed := self._check.push(step, own, last_input)) is not None:
            new = self._doubt.bar(step, failed)
            if some(new):
                self._shadow = np.where(new[..., None], self._check.expected(), self._shadow)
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
        reviewing = inbox.step % self._review_steps == 0
        if self.view.neighbours:
            self._judge_links(inbox, reviewing)
        if self._doubt.anyone and reviewing:
            self._review_doubt(inbox)
        self._report()

    def control(self, inbox: Inbox) -> Array:
        discrepancy = inbox.discrepancy
        if not inbox.ideal:
            late = (inbox.age > 0) & (self.share > 0)
            discrepancy = np.where(late[..., None], self._observers.apart, discrepancy)
        commanded = self.follow(self._weights, discrepancy)
        if self._doubt.anyone and some(astray := self._doubt.barred & self._alone):
            back = times(self._shadow - inbox.own, self._settings["recovery_gain"].T)
            commanded = np.where(astray[..., None], back, commanded)
        return commanded

    def _judge_links(self, inbox: Inbox, reviewing: bool) -> None:
        step, links, observers = inbox.step, self._links, self._observers
        if (beliefs := inbox.beliefs.tobytes()) != self._beliefs:
            self._beliefs, self._doubting = beliefs, inbox.beliefs < 0.5
            self._ignored = self._doubting if some(self._doubting) else None
        failed = observers.push(inbox, links.barred if links.anyone else None, self._ignored)
        if failed is not None:
            links.bar(step, failed)
        if inbox.invalid is not None:
            links.bar(step, inbox.invalid)
        if observers.returned is not None and some(observers.returned):
            self._welcome(inbox, observers.returned)
        if self._notices:
            self._notices.hear(step, inbox.rows[..., inbox.layout.notice])
        self._weigh(inbox)
        if self._vote:
            self._hold_vote(self._vote, inbox)
        if links.anyone and reviewing:
            links.review(step, self._agreeing(inbox))
            self._weigh(inbox)

    def _weigh(self, inbox: Inbox) -> None:
        """Sets trust and the weights, if anything that they depend on has changed."""
        grounds = self._links.barred.tobytes(), self._beliefs, inbox.live.tobytes()
        if grounds != self._grounds:
            self._grounds = grounds
            self.trust = 1.0 - (self._links.barred | self._doubting)
            self.share = self.trust * inbox.live
            self._weights = self.share * self.view.weights
            self._alone = np.asarray(~self.share.any(axis=-1))
            if self._vote:
                self._vote.admit(self.share > 0)

    def _welcome(self, inbox: Inbox, returned: Array) -> None:
        """Deals with a link's first message, and its first after an outage."""
        distance = norm(self._observers.apart)
        if inbox.step == 0:
            self._links.bar(0, returned & (distance > self._settings["first_limit"]))
        elif self._vote:
            far = returned & (distance > self._settings["agreement"])
            self._vote.wait(inbox.step, np.where(far & ~self._links.barred, distance, 0.0))

    def _hold_vote(self, vote: Vote, inbox: Inbox) -> None:
        error = self._check.error
        model_error = error.bound(inbox.own) if error.tolerance else None
        if not vote.pulling(inbox.step, inbox.own, self._observers.apart, model_error):
            return
        abstaining = self._doubt.barred
        if self._notices:
            abstaining = abstaining | self._notices.in_force(inbox.step)
        if every(abstaining):
            return
        outliers = vote.outliers(inbox.own, self._observers.apart, self._observers.error_scale)
        if some(outliers := outliers & ~abstaining[..., None]):
            self._links.bar(inbox.step, outliers)
            # Its announced inputs are the lie, so what they predict proves nothing.
            self._observers.ghost = np.where(outliers[..., None], np.nan, self._observers.ghost)
            self._weigh(inbox)

    def _agreeing(self, inbox: Inbox) -> Array:
        """Marks the links that agree again: with this agent, or with their own ghost."""
        settings, observers, links = self._settings, self._observers, self._links
        tolerance = self._agreement(inbox.own)[..., None]
        ghost = observers.ghost if inbox.ideal else observers.forward(observers.ghost, inbox)
        # With no other way to hear the network, allow for the drift of prediction and of self.
        needed = settings["needed"] | self._alone[..., None]
        drift = np.interp(inbox.step - links.since, settings["drift_steps"], settings["drift"])
        with_ghost = (
            norm(observers.apart + inbox.own[..., None, :] - ghost) <= tolerance + drift * needed
        )
        return np.asarray(
            ((norm(self._observers.apart) <= tolerance) | with_ghost) & inbox.live & ~self._doubting
        )

    def _agreement(self, own: Array) -> Array:
        explained = self._settings["error_distance"] * self._check.error.bound(own)
        return np.asarray(self._settings["agreement"] + explained)

    def _review_doubt(self, inbox: Inbox) -> None:
        """Ends the doubt of an agent that is back with its neighbours, or with its shadow.

        In a network that never rests it is enough to have had the time to get back.
        """
        step, doubt, alone = inbox.step, self._doubt, self._alone[..., None]
        self._shadow = np.where(alone, self._shadow, inbox.own)
        error = self._shadow - inbox.own
        if not every(alone):
            heard = np.where(self.share[..., None] > 0, self._observers.apart, 0.0)
            total = np.where(alone, 1.0, self._weights.sum(axis=-1, keepdims=True))
            error = error + weighted_sum(self._weights, heard) / total
        distance = norm(error)
        lately = step - doubt.last_offence <= self._review_steps
        self._settled_by = np.where(
            lately, step + self._envelope.settling(distance), self._settled_by
        )
        doubt.review(step, (distance <= self._agreement(inbox.own)) | (step > self._settled_by))
        self.belief = 1.0 - doubt.barred

    def _report(self) -> None:
        """Brings `alarm` and `divergence` up to date, if what they show has changed."""
        own, heard = self._check.test.divergence, self._observers.test.divergence
        if self._body_check:
            own = np.maximum(own, self._body_check.test.divergence)
        if own is not self._own_divergence or heard is not self.link_divergence:
            self._own_divergence, self.link_divergence = own, heard
            self.divergence = np.empty(self.divergence.shape)
            self.divergence[..., 0] = own
            self.divergence[..., 1] = np.maximum.reduce(heard, axis=-1, initial=0.0)
        doubt = self._doubt.barred
        doubt = doubt if self._body_failed is None else doubt | self._body_failed
        if doubt is not self._alarmed[0] or self.trust is not self._alarmed[1]:
            self._alarmed = doubt, self.trust
            self.alarm = np.stack((doubt, (self.trust < 1).any(axis=-1)), axis=-1)
