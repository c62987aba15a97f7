"""What a part declares: the fields that it adds to messages, and the quantities that it logs."""

from collections.abc import Sequence

from agents.specs import Spec

HUGE = 1e100


class MessageField(Spec):
    """Numbers that every message carries.

    It has one number for each agent, or `width` of them; with `per_link`, for each in-link.
    A message is refused if one is NaN or outside `low` to `high`. Where a link has no usable
    message, the inbox shows `default`. The part holds them in the `attribute`, which by default
    has the field's `name`.
    """

    name: str
    width: int | None = None
    per_link: bool = False
    low: float = -HUGE
    high: float = HUGE
    default: float = 0.0
    attribute: str = ""


class Quantity(Spec):
    """Numbers that are logged at every step, and plotted in the report under their `title`.

    There is one for each agent, or `width` of them, or with `per_link` one for each in-link. The
    part holds them in the `attribute`, which by default has the quantity's `name`.
    """

    name: str
    width: int | None = None
    per_link: bool = False
    title: str = ""
    attribute: str = ""


class Part:
    """One job in the step of a group. It computes each agent's row from that agent's rows alone.

    A subclass lists what it adds in `message_fields` and `logged_quantities`, on the class or in
    `__init__`. Set `reads_link_fields` to be delivered the neighbours' `per_link` fields, whose
    number grows with the square of the degree.
    """

    message_fields: Sequence[MessageField] = ()
    logged_quantities: Sequence[Quantity] = ()
    reads_link_fields = False

    def declared_fields(self) -> list[MessageField]:
        """Those that every part of its kind sends, and then its own."""
        return [*self.message_fields]

    def declared_quantities(self) -> list[Quantity]:
        """Those that every part of its kind logs, and then its own."""
        return [*self.logged_quantities]
