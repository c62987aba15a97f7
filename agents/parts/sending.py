"""Send rules: whether an agent speaks at a step."""

import numpy as np

from agents.declarations import Part, Quantity
from agents.messages import Outbox
from detection.arrays import Mask


class SendRule(Part):
    """A subclass overrides `speaks`. Its choice is logged as `message_sent`.

    A receiver goes on using the last message that it got, until the link is stale.
    """

    def speaks(self, step: int, outbox: Outbox) -> Mask:
        """Marks (N) the agents that send their message; `outbox.field(name)` shows its content."""
        raise NotImplementedError(f"{type(self).__name__} must define speaks(step, outbox)")

    def apply(self, step: int, outbox: Outbox) -> None:
        """Holds back the messages that are not to go out."""
        self.sent = outbox.sent = np.full(len(outbox.agents), self.speaks(step, outbox), bool)

    def declared_quantities(self) -> list[Quantity]:
        return [
            Quantity("message_sent", title="Message sent", attribute="sent"),
            *self.logged_quantities,
        ]


class AlwaysSend(SendRule):
    """Speaks at every step."""

    def apply(self, step: int, outbox: Outbox) -> None:
        pass

    def declared_quantities(self) -> list[Quantity]:
        return []
