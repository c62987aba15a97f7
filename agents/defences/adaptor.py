"""Runs a per-agent `Defence` in a group, with an instance for each agent."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache
from typing import Any, ClassVar, TypeVar

import numpy as np

from agents.declarations import MessageField, Quantity
from agents.defences.per_agent import Defence, Inbox, LocalView
from agents.design import Design, DesignBasis
from agents.inbox import GroupInbox
from agents.parts.control import ControlLaw
from agents.parts.monitor import CommandInput, Monitor
from agents.plugins import AgentFailure
from agents.specs import Spec
from agents.view import GroupView
from detection.arrays import Array, Matrix, Vector

Declared = TypeVar("Declared", MessageField, Quantity)


class DefenceOptions(Spec):
    """The keywords for `Defence.setup`."""

    params: dict[str, Any] = field(default_factory=dict)


class DefenceSettings(Spec):
    """Those keywords, and the scenario's window in steps."""

    params: dict[str, Any]
    window: int


@dataclass(frozen=True)
class _Instance:
    """A defence, with its agent's `rows` (...) and `links` (..., d) in the group."""

    defence: Defence
    rows: Array
    links: Array
    most: int  # the largest in-degree among its neighbours


@dataclass(frozen=True)
class _Transfer:
    """An `attribute` of each instance, and the group's `values` that it goes into."""

    attribute: str
    per_link: bool
    values: Array

    def take_from(self, each: _Instance) -> None:
        rows = each.links if self.per_link else each.rows
        self.values[rows] = getattr(each.defence, self.attribute)


class DefenceAdaptor(Monitor):
    """A monitor with an instance of `kind` for each agent: for each seed, or for all if batched.

    Where it can, it lets the instances `judge` as a monitor and `control` as a law, so that an
    attacker gets between the two as it does in any other defence.
    """

    Options = DefenceOptions
    kind: ClassVar[type[Defence]]
    reads_link_fields = True

    def __init__(self, view: GroupView, settings: Sequence[DefenceSettings]) -> None:
        super().__init__(view, settings)
        rows = np.arange(len(view.agents))
        together = self.batched and view.copies > 1
        self._instances = [
            self._start(np.asarray(each), settings[0])
            for each in (rows.reshape(view.copies, -1).T if together else rows)
        ]
        self._in_two_halves, self._no_verdict = False, np.zeros(len(view.links))
        self.input = np.zeros((len(rows), len(view.model.gain)))
        first = self._instances[0].defence
        self._announced: list[_Transfer] = []
        self._logged: list[_Transfer] = []
        self.message_fields = [self._relay(each, self._announced) for each in first.message_fields]
        self.logged_quantities = [self._relay(q, self._logged) for q in first.logged_quantities]

    @classmethod
    def design(cls, basis: DesignBasis, options: DefenceOptions) -> Design:
        return Design([DefenceSettings(options.params, basis.window)] * len(basis.senders))

    @classmethod
    def acts_through_its_law(cls) -> bool:
        return cls.kind.control is not Defence.control or cls.kind.decide is not Defence.decide

    def control_law(self) -> ControlLaw:
        self._in_two_halves = self.kind.decide is Defence.decide
        return _Decided(self)

    def check_self(
        self, step: int, own: Matrix, last_input: Matrix, last_command: CommandInput | None
    ) -> None:
        for each in self._instances:
            defence, rows, command = each.defence, each.rows, None
            if last_command and last_command.commanded[rows].any():
                command = last_command.input.take(rows, 0)
            try:
                defence.sense(step, own.take(rows, 0), last_input.take(rows, 0), command)
                self.belief[rows], self.trust[each.links] = defence.opinion()
                for announced in self._announced:
                    announced.take_from(each)
            except Exception as error:
                raise AgentFailure(defence.view.agent, error) from error

    def check_links(self, inbox: GroupInbox) -> None:
        self._inboxes = [_own_inbox(each, inbox) for each in self._instances]
        for each, own in zip(self._instances, self._inboxes, strict=True):
            try:
                if self._in_two_halves:
                    each.defence.judge(own)
                else:
                    self.input[each.rows] = each.defence.decide(own)
                    self._log(each)
            except Exception as error:
                raise AgentFailure(each.defence.view.agent, error) from error

    def control(self, inbox: GroupInbox, share: Vector) -> Matrix:
        """The instances' inputs. Any `share` that an attacker has put in becomes their trust."""
        if not self._in_two_halves:
            return self.input
        for each, own in zip(self._instances, self._inboxes, strict=True):
            try:
                if share is not self._no_verdict:
                    own = _own_inbox(each, inbox)
                    if (overruled := share[each.links] > 0).any():
                        each.defence.trust = np.where(overruled, 1.0, each.defence.trust)
                self.input[each.rows] = each.defence.control(own)
                self._log(each)
            except Exception as error:
                raise AgentFailure(each.defence.view.agent, error) from error
        return self.input

    def check_local_plant(self, step: int, measured: Matrix, commanded: Matrix) -> None:
        for each in self._instances:
            try:
                seen = measured.take(each.rows, 0), commanded.take(each.rows, 0)
                each.defence.sense_body(step, *seen)
                self._log(each)
            except Exception as error:
                raise AgentFailure(each.defence.view.agent, error) from error

    def weigh(self, inbox: GroupInbox) -> Vector:
        return self._no_verdict if self._in_two_halves else self.share

    def _start(self, rows: Array, settings: DefenceSettings) -> _Instance:
        view, row = self.view, int(rows.flat[0])
        own = slice(*view.first_link[row : row + 2])
        weights = view.weights[own]  # no copy, since a switching graph may change them
        weights.flags.writeable = False
        local = LocalView(
            agent=view.agents[row],
            neighbours=[sender for sender, _ in view.links[own]],
            weights=weights,
            settings={"window": settings.window},
            batch=rows.shape,
            **vars(view.model),
        )
        defence = self.kind(local)
        defence.setup(**settings.params)
        links = view.first_link[rows][..., None] + np.arange(len(local.neighbours))
        return _Instance(defence, rows, links, int(view.sender_degree[own].max(initial=0)))

    def _relay(self, declared: Declared, transfers: list[_Transfer]) -> Declared:
        """Declares it in turn, with an attribute that holds the values of all instances."""
        rows = len(self.view.links if declared.per_link else self.view.agents)
        values = np.zeros(rows if declared.width is None else (rows, declared.width))
        transfers.append(_Transfer(declared.attribute or declared.name, declared.per_link, values))
        attribute = f"relayed {id(values)}"
        setattr(self, attribute, values)
        return replace(declared, attribute=attribute)

    def _log(self, each: _Instance) -> None:
        divergence, alarm, trust, share, link_divergence = each.defence.judgement()
        self.divergence[each.rows], self.alarm[each.rows] = divergence, alarm
        self.trust[each.links], self.share[each.links] = trust, share
        self.link_divergence[each.links] = link_divergence
        for logged in self._logged:
            logged.take_from(each)


class _Decided(ControlLaw):
    """Gives the inputs that the instances decided on."""

    def __init__(self, adaptor: DefenceAdaptor) -> None:
        super().__init__(adaptor.view)
        self._adaptor = adaptor

    def control(self, inbox: GroupInbox, share: Vector) -> Matrix:
        return self._adaptor.control(inbox, share)


def _own_inbox(each: _Instance, inbox: GroupInbox) -> Inbox:
    links, layout = each.links, inbox.layout
    rows = inbox.rows[links, : layout.length(each.most)]
    age, fresh, live, invalid = (
        a[links] for a in (inbox.age, inbox.fresh, inbox.live, inbox.invalid)
    )
    refused = None if inbox.ideal or not invalid.any() else invalid
    ideal = inbox.ideal or bool(live.all() and not age.any())
    heard = inbox.discrepancy.take(links, 0), inbox.beliefs[links]
    own = inbox.own.take(each.rows, 0)
    return Inbox(inbox.step, own, rows, layout, *heard, age, fresh, live, refused, ideal)


@cache
def adapted(kind: type[Defence]) -> type[Monitor]:
    """The monitor that runs a per-agent defence."""
    declared = {name: getattr(kind, name) for name in ("told", "detectors", "batched", "screened")}
    return type(kind.__name__, (DefenceAdaptor,), {"kind": kind, **declared})
