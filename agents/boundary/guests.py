"""A run's users' code: its classes, its instances, and every call of one."""

from collections.abc import Iterable, Sequence
from copy import deepcopy
from inspect import signature
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from agents.boundary import state
from agents.boundary.loans import Loan
from agents.boundary.modules import Modules
from agents.boundary.values import numbers
from agents.declarations import MessageField
from agents.plugins import IN_MEMORY, Allowed, ContractError, Plugin, PluginError, PluginFailure
from agents.specs import AgentId
from detection.arrays import Array, Shape

Owner = tuple[int | None, AgentId]
"""A seed and an agent. A model of a plant has no seed."""


class Declared(NamedTuple):
    """An attribute that the core reads."""

    shape: Shape
    per_link: bool
    bounds: tuple[float, float]


class Boundary:
    """Loads the `allowed` plug-ins of one run, and collects `warnings` about what they do.

    Its `notes` are those warnings that it has without looking. `at_first` has the state of each of
    its `modules` when that had just been loaded.
    """

    def __init__(self, allowed: Allowed) -> None:
        self.allowed, self.modules = allowed, Modules(allowed, self._remember)
        self.notes: dict[str, None] = {}
        self._generators: object = None
        self.at_first: dict[ModuleType | type, state.Snapshot] = {}

    def load(self, plugin: Plugin, *bases: type) -> Any:
        """The plug-in's class, which must derive from one of some `bases`."""
        self._generators = self._generators or state.global_generators()
        found = IN_MEMORY.get(plugin.digest) or getattr(self.modules.of(plugin), plugin.name, None)
        if not (isinstance(found, type) and issubclass(found, bases)):
            wanted = " or ".join(f"trustsync.{base.__name__}" for base in bases)
            raise PluginError(f"{plugin.file} has no class {plugin.name} derived from {wanted}")
        return found

    def make(self, kind: Any, owners: Sequence[Owner], rng: object, *arguments: Any) -> "Guest":
        """A new instance for some `owners`' rows. It has its `rng` from `__init__` on."""
        guest = self.admit(kind.__new__(kind), owners, rng)
        guest.run("__init__", *arguments)
        return guest

    def admit(self, instance: Any, owners: Sequence[Owner], rng: object) -> "Guest":
        """Takes an instance that a user's code has made."""
        if not hasattr(type(instance), "rng"):
            vars(instance).setdefault("rng", rng)
        return self._guest(instance, owners)

    def note(self, warning: str) -> None:
        """Adds a warning, once."""
        self.notes[warning] = None

    def warnings(self) -> list[str]:
        """What the plug-ins have done so far that can make a result wrong."""
        if self._generators is None:
            return [*self.notes]
        if state.global_generators() != self._generators:
            self.note(global_draws())
        for file in self.modules.unstored:
            self.note(
                f"a plug-in imports {file}, which is not stored with the run and does not reach "
                "a sweep: put it beside the plug-in, and name it in an import statement"
            )
        changed = state.differences(_named(self.at_first), self.shared_now())
        return [*self.notes, *map(shared_state, changed)]

    def shared_now(self) -> state.Snapshot:
        """What all instances have in common, as it is now."""
        return _named({holder: state.snapshot(holder) for holder in self.at_first})

    def _remember(self, module: ModuleType) -> None:
        self.at_first[module] = state.snapshot(module)

    def _guest(self, instance: Any, owners: Sequence[Owner]) -> "Guest":
        return Guest(instance, owners, self)


def _named(snapshots: dict[ModuleType | type, state.Snapshot]) -> state.Snapshot:
    return {
        name if isinstance(holder, type) else f"{name} in {Path(holder.__file__ or '').name}": value
        for holder, snapshot in snapshots.items()
        for name, value in snapshot.items()
    }


def global_draws(culprit: str = "a plug-in") -> str:
    """The warning about random numbers from a global generator."""
    return (
        f"{culprit} draws from np.random or random, which the scenario's seed does not fix, so "
        "runs will not repeat: draw from self.rng"
    )


def shared_state(name: str, culprit: str = "a plug-in") -> str:
    """The warning about a variable of a module or a class that has changed."""
    return (
        f"{culprit} changes {name}, a state that outlives its instance. All agents in one process "
        "share that, so results can differ inline, on processes and in sweeps: keep it in an "
        "attribute that setup makes"
    )


class Guest:
    """An `instance` of a user's class. It works for the rows of its `owners`.

    The core reads its `declared` attributes. If it is `watched`, a change to an array that it was
    given earns a warning, since its author may expect that change to reach the rest of the agent.
    """

    watched = False

    def __init__(self, instance: Any, owners: Sequence[Owner], boundary: Boundary) -> None:
        self.instance, self.owners, self.boundary = instance, owners, boundary
        self.name = type(instance).__name__
        self.link_owners = owners
        self.declared: dict[str, Declared] = {}

    def set_up(self, params: dict[str, Any]) -> None:
        """Calls `setup`, with parameters of its own."""
        self.run("setup", **deepcopy(params))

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
        self.trace(method, result, per_link)
        return result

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
            self.boundary.note(
                f"{self.name}.{method} changes {name}, which is a copy, so no other part sees the "
                "change: compute a new array"
            )

    def _parameter(self, method: str, place: int) -> str:
        names = [*signature(getattr(self.instance, method)).parameters]
        return names[min(place, len(names) - 1)]

    def _failure(self, error: BaseException, member: str) -> PluginFailure:
        agents = {agent for _, agent in self.owners}
        agent = agents.pop() if len(agents) == 1 else None
        return PluginFailure(error, f"{self.name}.{member}", agent)
