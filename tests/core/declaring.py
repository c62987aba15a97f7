"""Plug-ins that add message fields, logged quantities, detectors, a law and a send rule."""

import numpy as np

from trustsync import ControlLaw, Defence, Design, MessageField, Monitor, Quantity, SendRule, Spec


class Hops(Defence):
    """Finds its distance from the root, and tells its neighbours what it heard of the others'."""

    detectors = ("near", "middle", "far")
    message_fields = (
        MessageField("hops", low=0, high=99, default=99),
        MessageField("relayed", width=2, per_link=True),
    )
    logged_quantities = (
        Quantity("hops", title="Hops <b>from</b> the $root"),
        Quantity("echo", per_link=True),
        Quantity("extremes", width=2),
    )

    def setup(self):
        self.hops = 99 if self.view.neighbours else 0
        self.relayed = np.array([[j, 1] for j in self.view.neighbours]).reshape(-1, 2)

    def judge(self, inbox):
        heard = inbox.field("hops")
        self.hops = min(self.hops, heard.min(initial=99) + 1)
        self.echo = inbox.field("relayed")[..., 0].sum(axis=-1)
        self.extremes = heard.min(initial=99), heard.max(initial=0)
        self.alarm = np.arange(3) == self.hops


class Rate(Spec):
    every: int = 2
    leak: float = 0.0


class Turn(Spec):
    options: Rate
    phase: int


class TakingTurns(SendRule):
    def __init__(self, settings):
        self.every, self.phase = settings[0].options.every, np.array([s.phase for s in settings])

    def speaks(self, step, outbox):
        return step % self.every == self.phase


class Integrating(ControlLaw):
    logged_quantities = (Quantity("integral"),)

    def __init__(self, view, leak):
        super().__init__(view)
        self.leak, self.integral = leak, np.zeros(len(view.agents))

    def control(self, inbox, share):
        u = self.follow(share, inbox.discrepancy)
        self.integral = self.leak * self.integral + u[:, 0]
        return u + 0.01 * self.integral[:, None]


class Sparing(Monitor):
    """Has no detector. Each agent speaks at every few steps, and says at which."""

    Options = Rate
    detectors = ()
    message_fields = (MessageField("spoke", default=-1),)
    logged_quantities = (Quantity("last_heard", per_link=True),)

    @classmethod
    def design(cls, basis, options):
        phases = [i % options.every for i in range(len(basis.senders))]
        return Design([Turn(options, phase) for phase in phases], warnings=["it is frugal"])

    def control_law(self):
        return Integrating(self.view, self.settings[0].options.leak)

    def send_rule(self):
        return TakingTurns(self.settings)

    def check_self(self, step, own, last_input, last_command):
        self.spoke = step

    def check_links(self, inbox):
        self.last_heard = inbox.field("spoke")
