"""Send rules: whether an agent speaks at a step."""

import math
from collections.abc import Callable

import numpy as np

from agents.boundary.values import marks
from agents.declarations import Part, Quantity
from agents.inbox import GroupInbox
from agents.messages import Outbox
from agents.plugins import Configurable
from agents.specs import Spec
from agents.view import GroupView
from detection.algebra import norms, times
from detection.arrays import Mask

_BELIEF_CHANGE = 0.1  # that is worth a message


class SendRule(Part, Configurable):
    """A subclass overrides `speaks`. What goes out is logged as `message_sent`.

    A receiver goes on using the last message that it got.

    Attributes:
        view: Its `GroupView`, from `setup` on.
        inbox: In `speaks`, it has the agents' present `own` states and what they have `last_sent`,
            and otherwise still shows the step before.
        sent: Marks (N) those that spoke in the step before.
    """

    view: GroupView
    inbox: GroupInbox
    sent: Mask

    def speaks(self, step: int, outbox: Outbox) -> Mask:
        """Marks (N) the agents that send their message.

        Args:
            step: The number of the step, from 0.
            outbox: The messages that they would send.
        """
        raise NotImplementedError(f"{type(self).__name__} must define speaks(step, outbox)")

    def connect(self, inbox: GroupInbox, on_air: Callable[[int, Mask], Mask]) -> None:
        """The group calls it once, before the first step.

        Args:
            inbox: The group's.
            on_air: Takes a step and the agents' choice, and gives what goes out.
        """
        self.inbox, self._on_air, self.sent = inbox, on_air, np.zeros(len(inbox.own), bool)

    def apply(self, step: int, outbox: Outbox) -> None:
        """Holds back the messages that are not to go out. The group calls it at every step.

        Args:
            step: The number of the step, from 0.
            outbox: The messages.
        """
        chosen = marks(self.speaks(step, outbox), len(self.sent), f"{type(self).__name__}.speaks")
        self.sent = outbox.sent = self._on_air(step, chosen)

    def declared_quantities(self) -> list[Quantity]:
        return [
            Quantity("message_sent", title="Message sent", attribute="sent"),
            *self.logged_quantities,
        ]


class TriggerSettings(Spec):
    """The bound is `threshold` + `transient`·e^(−decay·t). At most `longest` steps part messages.

    With `predict`, receivers run the state that they hold forward by the model.
    """

    threshold: float
    transient: float
    decay: float
    longest: int
    predict: bool


class ThresholdTrigger(SendRule):
    """Speaks when its state has strayed from what its neighbours hold, or its belief has moved."""

    def __init__(self, view: GroupView, settings: TriggerSettings) -> None:
        self.view, self._settings = view, settings
        self._held = np.full((len(view.agents), len(view.model.A)), np.nan)
        self._belief, self._spoke_at = np.ones(len(view.agents)), np.zeros(len(view.agents), int)

    def speaks(self, step: int, outbox: Outbox) -> Mask:
        settings, model = self._settings, self.view.model
        if settings.predict:
            self._held = times(model.A, self._held)
        fading = settings.transient * math.exp(-settings.decay * step * model.dt)
        close = norms(self.inbox.own - self._held) <= settings.threshold + fading
        doubt = np.abs(outbox.belief - self._belief) > _BELIEF_CHANGE
        return np.asarray(~close | doubt | (step - self._spoke_at >= settings.longest))

    def apply(self, step: int, outbox: Outbox) -> None:
        super().apply(step, outbox)
        sent = self.sent
        self._held[sent], self._belief[sent] = self.inbox.own[sent], outbox.belief[sent]
        self._spoke_at[sent] = step
