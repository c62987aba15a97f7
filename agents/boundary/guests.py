"""One instance of a user's class, and every call of it."""

import math
from collections.abc import Callable, Iterable, Sequence
from copy import deepcopy
from inspect import signature
from typing import Any, NamedTuple

import numpy as np

from agents.boundary.loans import Loan
from agents.boundary.streams import Streams
from agents.boundary.values import conforms, numbers
from agents.declarations import HUGE, MessageField
from agents.plugins import ContractError, PluginFailure
from agents.specs import AgentId
from detection.arrays import Array, Shape

Owner = tuple[int | None, AgentId]
"""A seed and an agent. A model of a plant has no seed."""


class Declared(NamedTuple):
    """An attribute that the core reads."""

    shape: Shape
    per_link: bool
    bounds: tuple[float, float]


class Guest:
    """An `instance` of a user's class. It works for its `owners`' rows, and can `note` a warning.

    The core reads its `declared` attributes. If it is `watched`, a change to an array that it was
    given earns a warning, since its author may expect that change to reach the rest of the agent.
    """

    watched = False
    must_be_finite = True

    def __init__(
        self, instance: Any, owners: Sequence[Owner], rng: object, note: Callable[[str], None]
    ) -> None:
        self.instance, self.owners, self._rng, self.note = instance, owners, rng, note
        self.name = type(instance).__name__
        self.link_owners = owners
        self.declared: dict[str, Declared] = {}

    def set_up(self, params: dict[str, Any]) -> None:
        """Calls `setup`, with parameters of its own."""
        self.run("setup", **deepcopy(params))
        self.check_generators()

    def check_generators(self) -> None:
        """Warns if many rows draw from one generator, in an order that depends on the group."""
        for name, value in vars(self.instance).items() if isinstance(self._rng, Streams) else ():
            if isinstance(value, np.random.Generator | np.random.RandomState):
                self.note(
                    f"{self.name}.{name} is one generator for all rows of a group, so an agent's "
                    "draws differ inline, on processes and in sweeps: use the self.rng that it has"
                )

    def overrides(self, hook: Callable[..., object]) -> bool:
        """Whether it has a method of its own in place of one that does nothing."""
        return getattr(getattr(self.instance, hook.__name__), "__func__", None) is not hook

    def run(self, method: str, /, *arguments: Any, **keywords: Any) -> Any:
        """Calls a method with arguments that are its to keep, and gives what that returns."""
        try:
            return getattr(self.instance, method)(*arguments, **keywords)
        except PluginFailure:
            raise
        except (Exception, SystemExit) as error:
            raise self._failure(error, method) from error

    def call(self, method: str, *arguments: Any) -> Any:
        """Calls a method with copies of the arrays among the arguments."""
        lent = [each.copy() if type(each) is np.ndarray else each for each in arguments]
        result = self.run(method, *lent)
        for place, given in enumerate(arguments) if self.watched else ():
            if isinstance(given, Loan):
                self.note_changes(method, given.take_back())
            elif lent[place] is not given and lent[place].tobytes() != given.tobytes():
                self.note_changes(method, [self._parameter(method, place)])
        return result

    def tell(self, method: str, *arguments: Any) -> None:
        """Calls a method that has nothing to give."""
        if self.call(method, *arguments) is not None:
            self.note(f"{self.name}.{method} returns something, which is ignored: set an attribute")

    def ask(
        self,
        method: str,
        *arguments: Any,
        shape: Shape,
        exact: bool = False,
        per_link: bool = False,
    ) -> Array:
        """Calls a method that must give numbers."""
        result = self.take(self.call(method, *arguments), method, shape, exact)
        self.follow_up(method, result, arguments, per_link)
        return result

    def follow_up(self, method: str, result: Array, arguments: Any, per_link: bool = False) -> None:
        """Traces a result, and warns if that is where NaN or infinity first came in."""
        self.trace(method, result, per_link)
        is_lost = self.must_be_finite and not math.isfinite(np.vdot(result, result))
        if is_lost and all(map(_is_moderate, arguments)):
            values = {name: getattr(self.instance, name, 0.0) for name in self.declared}
            also = ", ".join(
                name for name, value in values.items() if not _is_moderate(np.asarray(value))
            )
            self.note(
                f"{self.name}.{method} gives NaN or infinity for finite arguments"
                + f", and so is its {also}" * bool(also)
                + ": look for a division by 0"
            )

    def declare(self, listed: Any, kind: type, rows: Shape, links: Shape) -> list[Any]:
        """Takes a list of `MessageField`s or `Quantity`s, for its agents' rows and their links."""
        if not (isinstance(listed, Iterable) and all(isinstance(each, kind) for each in listed)):
            name = "message_fields" if kind is MessageField else "logged_quantities"
            raise ContractError(f"{self.name}.{name} must be a list of {kind.__name__}")
        for each in listed:
            shape = links if each.per_link else rows
            shape += () if each.width is None else (each.width,)
            attribute, bounds = each.attribute or each.name, (-np.inf, np.inf)
            if kind is MessageField:
                bounds = each.low, each.high
            elif attribute in self.declared:
                continue
            self.declared[attribute] = Declared(shape, each.per_link, bounds)
        return [*listed]

    def read(self, attribute: str) -> Array:
        """One that it has declared."""
        try:
            value = getattr(self.instance, attribute)
        except Exception as error:
            raise self._failure(error, attribute) from error
        return self.take(value, attribute, self.declared[attribute].shape)

    def put(self, value: Any, attribute: str, table: Array, places: tuple[Any, Any]) -> None:
        """Checks a declared attribute's value, and copies it to its rows' or its links' place."""
        shape, per_link, _ = self.declared[attribute]
        checked = value if conforms(value, shape) else self.take(value, attribute, shape)
        table[places[per_link]] = checked

    def take(self, value: Any, source: str, shape: Shape, exact: bool = False) -> Array:
        """Checks and copies what came from a method or an attribute."""
        try:
            return numbers(value, shape, f"{self.name}.{source}", exact)
        except Exception as error:
            raise self._failure(error, source) from error

    def trace(self, source: str, values: Array, per_link: bool = False) -> None:
        """Sees a result, with a row for each of its `owners` or `link_owners`. A check keeps it."""

    def note_changes(self, method: str, names: Sequence[str]) -> None:
        """Warns that a method has changed its copies of some arrays."""
        for name in names:
            self.note(
                f"{self.name}.{method} changes {name} in place. That is a copy, so the change is "
                "lost: work on a new array, and return it or assign it"
            )

    def _parameter(self, method: str, place: int) -> str:
        names = [*signature(getattr(self.instance, method)).parameters]
        return names[min(place, len(names) - 1)]

    def _failure(self, error: BaseException, member: str) -> PluginFailure:
        agents = {agent for _, agent in self.owners}
        agent = agents.pop() if len(agents) == 1 else None
        return PluginFailure(error, f"{self.name}.{member}", agent)


def _is_moderate(argument: object) -> bool:
    """Whether an array, or an inbox, holds only numbers that are far from overflowing."""
    arrays = (argument, getattr(argument, "own", None), getattr(argument, "discrepancy", None))
    floats = (each for each in arrays if isinstance(each, np.ndarray) and each.dtype.kind == "f")
    return all((np.abs(each) < math.sqrt(HUGE)).all() for each in floats)
