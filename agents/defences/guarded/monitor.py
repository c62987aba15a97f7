"""The monitor and the control law of `guarded`."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from agents.declarations import MessageField
from agents.defences.guarded import notices
from agents.defences.guarded.design import design_guarded
from agents.defences.guarded.doubt import SelfDoubt, check_local_plants
from agents.defences.guarded.observers import DOUBT, LinkObservers, brought_forward, observe
from agents.defences.guarded.probation import Probation, bar_all, review
from agents.defences.guarded.settings import GuardedOptions, GuardedSettings
from agents.defences.guarded.vote import Vote, find_suspects, outliers
from agents.design import Design, DesignBasis
from agents.inbox import GroupInbox, Heard
from agents.parts.control import ControlLaw
from agents.parts.monitor import CommandInput, Monitor
from agents.view import GroupView
from detection.algebra import norms, times
from detection.arrays import Mask, Matrix, Vector
from detection.compiling import bind, step_kernel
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
        self.doubt, self.doubting = SelfDoubt(view, common, self.belief), 0
        self.observers = observers = LinkObservers.start(view, common)
        self.alone = np.ones(len(view.agents), dtype=bool)
        self.link_divergence = observers.test.divergence
        self._links, self._vote = Probation.start(len(view.links)), Vote.start(view, settings)
        self._needed = np.concatenate([row.needed for row in settings])
        self._independent = np.concatenate([row.independent for row in settings])
        self._no_command = np.zeros((len(view.agents), len(view.model.gain)))
        check, doubting = self.doubt.check, self.doubt.probation.barred
        self._observe = bind(observe, observers, self._links)
        seen = observers.discrepancy, observers.samples
        self._find_suspects = bind(
            find_suspects, self._vote, *seen, self.share, check.bound, doubting
        )
        evidence = _Evidence(
            check.test.divergence, doubting, self.link_divergence, self._links.barred
        )
        conclusions = self.trust, self.share, self.alone, self.divergence, self.alarm
        self._conclude = bind(_conclude, evidence, *conclusions)
        self._notices = None
        if told := [row.notices for row in settings if row.notices]:
            self._notices = notices.Notices(told, common.decay, view)
            self.notice = self._notices.newest
            self.message_fields = [MessageField("notice", notices.WIDTH)]
        if plant := settings[0].local_plant:
            error = ModelError(common.model_tolerance, common.error_fade, np.zeros(len(settings)))
            check = SelfCheck.start(plant.A, plant.B, common.self_std, error, plant.limits)
            self._check_local = bind(check_local_plants, check, self.divergence, self.alarm)
            self._local_input = np.zeros((len(settings), plant.B.shape[1]))

    @classmethod
    def design(cls, basis: DesignBasis, options: GuardedOptions) -> Design:
        return design_guarded(basis, options)

    def control_law(self) -> ControlLaw:
        return GuardedLaw(self)

    def check_self(
        self, step: int, own: Matrix, last_input: Matrix, last_command: CommandInput | None
    ) -> None:
        command = last_command.input if last_command else self._no_command
        self.doubting = self.doubt.push(own, last_input, command, step)
        if self._notices:
            self._notices.lead(step, last_command)

    def check_links(self, inbox: GroupInbox) -> None:
        step, heard = inbox.step, inbox.arrays
        if self._observe(heard, step):
            self._welcome(step)
        if self._notices:
            self._notices.hear(inbox)
        barred = self._conclude(heard)
        if (barred or self.doubting) and step % self.common.limits.stride == 0:
            self._review(inbox)
        if self._find_suspects(inbox.own, step):
            self._hold_vote(inbox)

    def check_local_plant(self, step: int, measured: Matrix, commanded: Matrix) -> None:
        # The neighbours hear the exosystem copy, which this plant cannot move: belief stays.
        self._check_local(measured, self._local_input, step)
        self._local_input[...] = commanded

    def weigh(self, inbox: GroupInbox) -> Vector:
        return self.share

    def _welcome(self, step: int) -> None:
        """Deals with a link's first message, and its first after an outage."""
        distance = np.where(self.observers.returned, norms(self.observers.discrepancy), 0.0)
        if step == 0:
            bar_all(self._links, distance > self.common.first_limit, step)
        else:
            distance[~(distance > self.common.agreement) | self._links.barred] = 0.0
            until = step + self.common.decay.settling(distance)
            np.maximum.at(self._vote.waiting_until, self.view.receiver, until)

    def _hold_vote(self, inbox: GroupInbox) -> None:
        view, vote, d = self.view, self._vote, self.observers.discrepancy
        suspects = vote.suspects
        if self._notices:  # a leader's manoeuvre looks like a lie from afar
            suspects = suspects & ~self._notices.in_force(inbox.step)[view.receiver]
        moved = norms(d + (inbox.own - vote.lagging).take(view.receiver, 0))
        lost = outliers(
            suspects, self.share, d, moved, view.weights, self._independent, view.first_link
        )
        if np.count_nonzero(lost):
            bar_all(self._links, lost, inbox.step)
            # Its announced inputs are the lie, so what they predict proves nothing.
            self.observers.open_loop_prediction[lost] = np.nan
            self._conclude(inbox.arrays)

    def _review(self, inbox: GroupInbox) -> None:
        """Gives barred links, and agents that doubt themselves, their chance to come back."""
        if np.count_nonzero(self._links.barred):
            review(self._links, self._agreeing(inbox), inbox.step, self.common.hold)
            self._conclude(inbox.arrays)
        if self.doubting:
            d = self.observers.discrepancy
            self.doubt.reconsider(inbox.step, inbox.own, d, self.share, self.alone)
            self._conclude(inbox.arrays)

    def _agreeing(self, inbox: GroupInbox) -> Mask:
        """Marks the links that agree again: with their receiver, or with their own inputs."""
        common, observers, receiver = self.common, self.observers, self.view.receiver
        tolerance, d = self.doubt.agreement()[receiver], observers.discrepancy
        predicted = brought_forward(
            observers.A, observers.open_loop_prediction, inbox.age * inbox.live
        )
        # With no other way to hear the network, allow for the drift of prediction and of self.
        drift = np.interp(inbox.step - self._links.since, common.drift_steps, common.drift)
        drift *= self._needed | self.alone[receiver]
        with_inputs = norms(d + inbox.own.take(receiver, 0) - predicted) <= tolerance + drift
        heeded = inbox.live & (inbox.beliefs >= DOUBT)
        return np.asarray(((norms(d) <= tolerance) | with_inputs) & heeded)


class GuardedLaw(ControlLaw):
    """Runs late states forward, and steers an agent that doubts itself and is alone back."""

    def __init__(self, monitor: Guarded) -> None:
        super().__init__(monitor.view)
        self._monitor = monitor

    def control(self, inbox: GroupInbox, share: Vector) -> Matrix:
        monitor, d = self._monitor, inbox.discrepancy
        if not inbox.ideal:
            late = (inbox.age > 0) & (share > 0)
            d = np.where(late[:, None], monitor.observers.discrepancy, d)
        u = self.follow(share, d)
        if monitor.doubting:
            doubt = monitor.doubt
            if np.count_nonzero(astray := doubt.probation.barred & monitor.alone):
                back = times(monitor.common.recovery_gain, doubt.nominal_state - inbox.own)
                u[astray] = back[astray]
        return u


class _Evidence(NamedTuple):
    own_divergence: Vector
    doubts_itself: Mask
    link_divergence: Vector
    link_barred: Mask


@step_kernel
def _conclude(
    evidence: _Evidence,
    trust: Vector,
    share: Vector,
    alone: Mask,
    divergence: Matrix,
    alarm: Matrix,
    heard: Heard,
) -> int:
    """Sets what is announced and logged, and counts the barred links.

    A link has all trust or none. The first detector is the self-check, the second the worst link.
    """
    barred = 0
    for i in range(len(alone)):
        divergence[i, 0], alarm[i, 0] = evidence.own_divergence[i], evidence.doubts_itself[i]
        divergence[i, 1], alarm[i, 1], alone[i] = 0.0, 0.0, True
    for e, i in enumerate(heard.receiver):
        trust[e] = not evidence.link_barred[e] and heard.rows[e, heard.belief] >= DOUBT
        share[e] = trust[e] * heard.live[e]
        alone[i] &= share[e] == 0
        divergence[i, 1] = max(divergence[i, 1], evidence.link_divergence[e])
        alarm[i, 1] = max(alarm[i, 1], 1.0 - trust[e])
        barred += evidence.link_barred[e]
    return barred
