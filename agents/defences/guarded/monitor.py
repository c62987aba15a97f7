"""The monitor and the control law of `guarded`."""

from collections.abc import Sequence

import numpy as np

from agents.declarations import MessageField
from agents.defences.guarded import notices
from agents.defences.guarded.design import design_guarded
from agents.defences.guarded.doubt import SelfDoubt
from agents.defences.guarded.observers import LinkObservers
from agents.defences.guarded.probation import Probation
from agents.defences.guarded.settings import GuardedOptions, GuardedSettings
from agents.defences.guarded.vote import Vote
from agents.design import Design, DesignBasis
from agents.inbox import GroupInbox
from agents.parts.control import ControlLaw
from agents.parts.monitor import CommandInput, Monitor
from agents.view import GroupView
from detection.algebra import norms, times
from detection.arrays import Integers, Mask, Matrix, Vector
from detection.compiling import kernel
from detection.innovation import ModelError, SelfCheck


class Guarded(Monitor):
    """Self-belief from a check of one's own motion; trust from link observers and a vote.

    While nothing is wrong the input is exactly the undefended one. An agent that fails its own
    check announces belief 0 until the check is quiet and it is back with its neighbours. One that
    is `alone`, with no link in use, must be back on the trajectory that it would have had.
    """

    Options = GuardedOptions
    detectors = ("self", "neighbour")

    def __init__(self, view: GroupView, settings: Sequence[GuardedSettings]) -> None:
        super().__init__(view, settings)
        self.common = common = settings[0].common
        self.doubt, self.observers = SelfDoubt(view, common), LinkObservers(view, common)
        self.alone = np.ones(len(view.agents), dtype=bool)
        self._links, self._vote = Probation(common.hold, len(view.links)), Vote(view, settings)
        self._needed = np.concatenate([row.needed for row in settings])
        self._notices = self._local_check = None
        if told := [row.notices for row in settings if row.notices]:
            self._notices = notices.Notices(told, common.decay, view.receiver)
            self.notice = self._notices.newest
            self.message_fields = [MessageField("notice", notices.WIDTH)]
        if plant := settings[0].local_plant:
            tolerance, rows = common.model_tolerance, len(view.agents)
            error = ModelError(plant.A, plant.B, tolerance, common.error_fade, rows)
            self._local_check = SelfCheck(plant.A, plant.B, common.self_std, error, plant.limits)
            self._local_input = np.zeros((rows, plant.B.shape[1]))

    @classmethod
    def design(cls, basis: DesignBasis, options: GuardedOptions) -> Design:
        return design_guarded(basis, options)

    def control_law(self) -> ControlLaw:
        return GuardedLaw(self)

    def check_self(
        self, step: int, own: Matrix, last_input: Matrix, last_command: CommandInput | None
    ) -> None:
        push = times(self.view.model.B, last_command.input) if last_command else None
        if self._notices:
            self._notices.lead(step, push)
        self.doubt.push(step, own, last_input, push)
        self.belief[:] = ~self.doubt.barred

    def check_links(self, inbox: GroupInbox) -> None:
        step, links, doubt, observers = inbox.step, self._links, self.doubt, self.observers
        self._doubting = inbox.beliefs < 0.5
        self._bar(step, observers.push(inbox, self._doubting, links.anyone))
        if not inbox.ideal:
            self._bar(step, inbox.invalid)
        if observers.returned is not None:
            self._welcome(step, observers.returned)
        if self._notices:
            self._notices.hear(step, inbox.field("notice"))
        self._set_trust(inbox)
        self._hold_vote(inbox)
        if step % self.common.limits.stride == 0:
            if links.anyone:
                links.review(step, self._agreeing(inbox))
                self._set_trust(inbox)
            if doubt.anyone:
                doubt.reconsider(step, inbox.own, observers.discrepancy, self.share, self.alone)
        self.link_divergence = observers.test.divergence
        evidence = doubt.check.test.divergence, doubt.barred, self.link_divergence, self.trust
        _report(*evidence, self.view.receiver, self.divergence, self.alarm)

    def check_local_plant(self, step: int, measured: Matrix, commanded: Matrix) -> None:
        # The neighbours hear the exosystem copy, which this plant cannot move: belief stays.
        assert self._local_check
        if (failed := self._local_check.push(step, measured, self._local_input)) is not None:
            self.alarm[failed, 0] = 1.0
        self.divergence[:, 0] = np.maximum(self.divergence[:, 0], self._local_check.test.divergence)
        self._local_input = commanded

    def weigh(self, inbox: GroupInbox) -> Vector:
        return self.share

    def _bar(self, step: int, guilty: Mask | None) -> None:
        if guilty is not None and (new := self._links.bar(step, guilty)) is not None:
            self.observers.open_loop(new)

    def _set_trust(self, inbox: GroupInbox) -> None:
        grounds = self._links.barred, self._doubting, inbox.live, self.view.receiver
        _weigh(*grounds, self.trust, self.share, self.alone)

    def _welcome(self, step: int, returned: Mask) -> None:
        """Deals with a link's first message, and its first after an outage."""
        distance = norms(self.observers.discrepancy)
        if step == 0:
            self._bar(0, returned & (distance > self.common.first_limit))
        else:
            far = returned & (distance > self.common.agreement) & ~self._links.barred
            self._vote.wait(step, np.where(far, distance, 0.0))

    def _hold_vote(self, inbox: GroupInbox) -> None:
        step, error = inbox.step, self.doubt.check.error
        outliers = self._vote.outliers(step, inbox.own, self.observers, self.share, error)
        if outliers is None:
            return
        abstaining = self.doubt.barred | (self._notices.in_force(step) if self._notices else False)
        outliers &= ~abstaining[self.view.receiver]
        if self._links.bar(step, outliers) is not None:
            # Its announced inputs are the lie, so what they predict proves nothing.
            self.observers.open_loop_prediction[outliers] = np.nan
            self._set_trust(inbox)

    def _agreeing(self, inbox: GroupInbox) -> Mask:
        """Marks the links that agree again: with their receiver, or with their own inputs."""
        common, observers, receiver = self.common, self.observers, self.view.receiver
        tolerance, d = self.doubt.agreement()[receiver], observers.discrepancy
        predicted = observers.brought_forward(observers.open_loop_prediction, inbox)
        # With no other way to hear the network, allow for the drift of prediction and of self.
        drift = np.interp(inbox.step - self._links.since, common.drift_steps, common.drift)
        drift *= self._needed | self.alone[receiver]
        with_inputs = norms(d + inbox.own[receiver] - predicted) <= tolerance + drift
        return np.asarray(((norms(d) <= tolerance) | with_inputs) & inbox.live & ~self._doubting)


class GuardedLaw(ControlLaw):
    """Runs late states forward, and steers an agent that doubts itself and is alone back."""

    def __init__(self, monitor: Guarded) -> None:
        super().__init__(monitor.view)
        self._monitor = monitor

    def control(self, inbox: GroupInbox, share: Vector) -> Matrix:
        monitor, doubt, d = self._monitor, self._monitor.doubt, inbox.discrepancy
        if not inbox.ideal:
            late = (inbox.age > 0) & (share > 0)
            d = np.where(late[:, None], monitor.observers.discrepancy, d)
        u = self.follow(share, d)
        if doubt.anyone and np.count_nonzero(astray := doubt.barred & monitor.alone):
            u[astray] = times(monitor.common.recovery_gain, doubt.nominal_state - inbox.own)[astray]
        return u


@kernel
def _weigh(
    barred: Mask,
    doubting: Mask,
    live: Mask,
    receiver: Integers,
    trust: Vector,
    share: Vector,
    alone: Mask,
) -> None:
    """A link has all trust or none. It is in use if trusted and live."""
    alone.fill(True)
    for e, i in enumerate(receiver):
        trust[e] = 0.0 if barred[e] or doubting[e] else 1.0
        share[e] = trust[e] * live[e]
        alone[i] &= share[e] == 0


@kernel
def _report(
    own: Vector,
    doubt: Mask,
    heard: Vector,
    trust: Vector,
    receiver: Integers,
    divergence: Matrix,
    alarm: Matrix,
) -> None:
    """The first detector is the self-check. The second is the worst of the links."""
    for i in range(len(own)):
        divergence[i, 0], alarm[i, 0] = own[i], doubt[i]
        divergence[i, 1] = alarm[i, 1] = 0.0
    for e, i in enumerate(receiver):
        divergence[i, 1] = max(divergence[i, 1], heard[e])
        alarm[i, 1] = max(alarm[i, 1], 1.0 - trust[e])
