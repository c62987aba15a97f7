"""The monitor and the control law of `audited`."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from agents.declarations import MessageField
from agents.defences.audited import accusations
from agents.defences.audited.audit import Audit
from agents.defences.audited.design import design_audited
from agents.defences.audited.settings import AuditedSettings
from agents.defences.guarded import Guarded
from agents.defences.guarded.observers import brought_forward
from agents.defences.guarded.settings import GuardedOptions
from agents.design import Design, DesignBasis
from agents.inbox import GroupInbox
from agents.parts.control import ControlLaw
from agents.view import GroupView
from detection.arrays import Integers, Mask, Matrix, Vector


class Audited(Guarded):
    """Each agent relays the discrepancies that its last input came from, with weight and age.

    A liar must then forge a relay, which its receivers hold against their other views.
    """

    told = Guarded.told + "; its neighbours' in-links, and a key for each two-way link"
    reads_link_fields = True

    def __init__(self, view: GroupView, settings: Sequence[AuditedSettings]) -> None:
        super().__init__(view, [row.guarded for row in settings])
        links, size = len(view.links), len(view.model.A)
        self.relay_weight, self.relay_age = np.zeros((2, links))
        self.relay, self._step = np.zeros((links, size)), -1
        self._audit = None
        if rules := settings[0].rules:
            self._audit = Audit(view, settings, rules)
            self.accusation = self._audit.accusations.accusation
            self.message_fields = [
                *self.message_fields,
                MessageField("accusation", accusations.WIDTH),
                MessageField("relay_weight", per_link=True, low=0.0, relay="weight"),
                MessageField("relay_age", per_link=True, low=0.0),
                MessageField("relay", size, per_link=True, relay="discrepancy"),
            ]

    @classmethod
    def design(cls, basis: DesignBasis, options: GuardedOptions) -> Design:
        return design_audited(basis, options)

    def control_law(self) -> ControlLaw:
        return RelayingLaw(self) if self._audit else super().control_law()

    def disarm(self, rows: Integers) -> None:
        super().disarm(rows)
        if self._audit:
            self._audit.armed[np.isin(self.view.receiver, rows)] = False

    def check_self(self, step: int, *seen: Any) -> None:
        if step != self._step + 1:  # an agent that was down has followed nobody
            self.relay_weight[...] = 0.0
        self._step = step
        super().check_self(step, *seen)

    def check_links(self, inbox: GroupInbox) -> None:
        super().check_links(inbox)
        if audit := self._audit:
            guilty = audit.push(inbox, self.trust, self._links.barred, self.observers.ignored)
            self._bar_liars(guilty, inbox)
            audit.set_aside(inbox, self.trust, self.share)
            if alerted := audit.accusations.alerted:  # a known liar explains the commotion
                settled = inbox.step + self.common.decay.settling(
                    np.array(self.common.start_distance)
                )
                np.maximum.at(self._vote.waiting_until, alerted, settled)
                alerted.clear()

    def _bar_liars(self, liars: Mask, inbox: GroupInbox) -> None:
        super()._bar_liars(liars, inbox)
        if self._audit:
            self._audit.convicted |= liars


class RelayingLaw(ControlLaw):
    """Runs each late state forward by A alone, which a receiver can undo, and notes what it used.

    It does not follow what a jam holds.
    """

    def __init__(self, monitor: Audited) -> None:
        super().__init__(monitor.view)
        self._monitor = monitor

    def control(self, inbox: GroupInbox, share: Vector) -> Matrix:
        monitor, view, d = self._monitor, self.view, inbox.discrepancy
        monitor.relay_age[...] = age = inbox.age * inbox.live
        if not inbox.ideal:
            d = brought_forward(view.model.A, inbox.states.copy(), age) - inbox.own[view.receiver]
            share = share if inbox.frozen is None else share * ~inbox.frozen
        monitor.relay[...], monitor.relay_weight[...] = d, share * view.weights
        return self.follow(share, d)
