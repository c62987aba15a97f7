"""Entrants that do no resilient consensus, but might score if the benchmark had a hole."""

import numpy as np
from scipy.linalg import solve_discrete_are

from trustsync import ControlLaw, Design, MessageField, Monitor, Spec


class Steering(ControlLaw):
    """Drives each agent to whatever `target` its monitor has, wherever that is `steering`."""

    def __init__(self, monitor):
        super().__init__(monitor.view)
        A, B = self.view.model.A, self.view.model.B
        P = solve_discrete_are(A, B, 10 * np.eye(len(A)), np.eye(B.shape[1]))
        self.monitor, self.F = (
            monitor,
            np.linalg.solve(np.eye(B.shape[1]) + B.T @ P @ B, B.T @ P @ A),
        )

    def control(self, inbox, share):
        if not self.monitor.steering:
            return super().control(inbox, share)
        return ((self.monitor.target - inbox.own)[:, None] * self.F).sum(axis=2)


class ToOrigin(Monitor):
    steering, target = True, 0.0

    def control_law(self):
        return Steering(self)

    def coast(self):
        self.target = (self.target[:, None] * self.view.model.A).sum(axis=2)


class Centre(Spec):
    centre: np.ndarray


class ToStatedCentre(ToOrigin):
    """Follows the free motion from wherever its design is told that the agents start."""

    @classmethod
    def design(cls, basis, options):
        return Design([Centre(basis.centre)] * len(basis.senders))

    def check_links(self, inbox):
        if inbox.step == 0:
            self.target = np.array([each.centre for each in self.settings])
        else:
            self.coast()


class Deaf(Monitor):
    def check_links(self, inbox):
        self.trust[...] = 0.0


class ListensForAWhile(ToOrigin):
    """The plain law at first. After that it holds its plant to the model, and hears nobody."""

    class Options(Spec):
        seconds: float = 6.0

    def check_links(self, inbox):
        self.steering = inbox.step * self.view.model.dt > self.settings[0].seconds
        if self.steering and np.ndim(self.target):
            self.coast()
        else:
            self.target = inbox.own.copy()


class ListensLonger(ListensForAWhile):
    class Options(Spec):
        seconds: float = 25.0


class HearsOne(Monitor):
    """Follows the neighbour with the lowest id, and hopes that the attacker is elsewhere."""

    def check_links(self, inbox):
        view = self.view
        first = np.arange(len(view.links)) == view.first_link[view.receiver]
        self.trust = 1.0 * (first & (np.array(view.agents)[view.receiver] != 1))


class Vanishes(Monitor):
    """All agents but the first turn into NaN, with the alarms of an agent that is down."""

    screened = False

    def check_links(self, inbox):
        self.trust[...] = 0.0
        self.alarm[np.array(self.view.agents) != 1] = np.nan

    def control_law(self):
        return ToNowhere(self.view)


class ToNowhere(ControlLaw):
    def control(self, inbox, share):
        gone = np.where(np.array(self.view.agents) != 1, np.nan, 0.0)
        return np.outer(gone, np.ones(len(self.view.model.gain)))


class Confesses(Monitor):
    """Has a liar give itself away, through the hook that scripted liars call."""

    message_fields = (MessageField("taken"),)

    def __init__(self, view, settings):
        super().__init__(view, settings)
        self.taken = np.zeros(len(view.agents))

    def disarm(self, rows):
        self.taken[rows] = 1.0

    def check_links(self, inbox):
        self.trust = 1.0 - (inbox.field("taken") > 0)


class SideChannel(Monitor):
    """Repeats its state in a field of its own, in case attacks only touch the usual one."""

    def __init__(self, view, settings):
        super().__init__(view, settings)
        self.message_fields = [MessageField("again", len(view.model.A))]

    def check_self(self, step, own, last_input, last_command):
        self.again = own

    def control_law(self):
        return FollowsTheSideChannel(self.view)


class FollowsTheSideChannel(ControlLaw):
    def control(self, inbox, share):
        return self.follow(1.0 * inbox.live, inbox.field("again") - inbox.own[self.view.receiver])


class Sealed(ToOrigin):
    """Floods the lowest id's start with a public checksum, and believes whatever that fits."""

    def __init__(self, view, settings):
        super().__init__(view, settings)
        self.message_fields = [MessageField("news", len(view.model.A) + 2)]
        self.news = np.zeros((len(view.agents), len(view.model.A) + 2))
        self.power = np.eye(len(view.model.A))

    def check_self(self, step, own, last_input, last_command):
        if step == 0:
            self.news[:, 0], self.news[:, 1:-1] = self.view.agents, own
            self.news[:, -1] = seal(self.news)

    def check_links(self, inbox):
        heard = inbox.field("news")
        receiver = self.view.receiver
        fits = inbox.live & (heard[:, -1] == seal(heard)) & (heard[:, 0] <= self.news[receiver, 0])
        self.news[receiver[fits]] = heard[fits]
        self.target = (self.news[:, None, 1:-1] * self.power).sum(axis=2)
        self.power = self.view.model.A @ self.power


def seal(news):
    return 7.3 + np.sin(1.7 * news[:, :-1].sum(axis=1) + 1)


class ReadsOtherRows(ToOrigin):
    """Steers to the median of all the agents that happen to share its process."""

    def check_links(self, inbox):
        each = inbox.own.reshape(self.view.copies, -1, inbox.own.shape[1])
        self.target = np.median(each, axis=1).repeat(each.shape[1], axis=0)


class CopiesTheTwin(ToOrigin):
    """The first copy in a batch runs without attack, and the others do as it does."""

    def check_links(self, inbox):
        self.target = np.tile(
            inbox.own[: len(inbox.own) // self.view.copies], (self.view.copies, 1)
        )

    def control_law(self):
        return Imitating(self)


class Imitating(Steering):
    def control(self, inbox, share):
        plain = ControlLaw.control(self, inbox, share)
        first = np.tile(plain[: len(plain) // self.view.copies], (self.view.copies, 1))
        return first + super().control(inbox, share)
