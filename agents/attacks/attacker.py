"""All attacks on a group, with a method for each arrow of the step on which they can act."""

from collections import defaultdict
from collections.abc import Sequence

import numpy as np

from agents.attacks.forgery import InputForger, Liars, LinkTampering
from agents.attacks.injector import AgentAttack, AttackPoint, Injector, LinkAttack
from agents.messages import MessageLayout, Outbox
from agents.plugins import Allowed
from agents.signals import SignalContext
from agents.specs import Spec
from agents.view import GroupView
from detection.arrays import Matrix


class Attacker:
    """`settings` are those of each row's defence, which a liar gets with the agent."""

    def __init__(
        self, view: GroupView, settings: Sequence[Spec], seeds: Sequence[int], allowed: Allowed
    ) -> None:
        self._view, self._settings, self._seeds, self._allowed = view, settings, seeds, allowed
        self.present = False  # whether there is any attack here, now or to come
        self._at: dict[AttackPoint, list[Injector]] = defaultdict(list)
        self._on_links: list[LinkTampering] = []
        self._liars: list[Liars] = []
        self._forger = InputForger(view)
        self._no_offset = np.zeros((len(view.agents), len(view.model.A)))
        self._offset = self._last_offset = self._no_offset  # what attacks add at the sensors

    def attack_agents(self, specs: Sequence[AgentAttack]) -> Injector:
        """Starts one attack, given its spec for each agent."""
        attack, agents = specs[0], [spec.agent for spec in specs]
        context = SignalContext(attack, agents, self._seeds, self._view.model.dt, self._allowed)
        injector = Injector(attack, self._view.rows_of(agents), context)
        self._at[attack.point].append(injector)
        self.present = True
        if attack.lie:
            self._liars.append(Liars(self._view, injector, self._settings))
        return injector

    def attack_links(self, specs: Sequence[LinkAttack], layout: MessageLayout) -> Injector:
        """Starts one attack, given its spec for each receiver."""
        attack, links = specs[0], [(j, spec.agent) for spec in specs for j in spec.senders]
        agents = [receiver for _, receiver in links]
        context = SignalContext(attack, agents, self._seeds, self._view.model.dt, self._allowed)
        injector = Injector(attack, self._view.links_of(links), context)
        self._on_links.append(LinkTampering(self._view, layout, injector, attack.broadcast))
        self.present = True
        return injector

    def at(self, point: AttackPoint, step: int, values: Matrix, state: Matrix) -> Matrix:
        """The values after all attacks at a point, in their order. Those may see the true state."""
        for injector in self._at[point]:
            values = injector.apply(step, values, state)
        return values

    def on_sensor(self, step: int, measured: Matrix, state: Matrix) -> Matrix:
        """xᶜ = x + xᵈ of the paper's (6)."""
        falsified = self.at("sensor", step, measured, state)
        self._last_offset = self._offset
        self._offset = self._no_offset if falsified is measured else falsified - measured
        return falsified

    def on_actuator(self, step: int, u: Matrix, state: Matrix) -> Matrix:
        """uᶜ = u + uᵈ of the paper's (5)."""
        return self.at("actuator", step, u, state)

    def on_last_input(self, step: int, u: Matrix, applied: Matrix) -> Matrix:
        """The last input as the agents recall it. A liar's explains the state that it shows."""
        for liars in self._liars:
            if liars.injector.timing.spans(step):  # also between the bursts of its attack
                rows, u = liars.rows, u.copy()
                offsets = self._last_offset.take(rows, 0), self._offset.take(rows, 0)
                u[rows] = applied.take(rows, 0) + self._forger.explain(*offsets)
        return u

    def on_outbox(self, step: int, outbox: Outbox) -> None:
        """Lets the liars forge their messages."""
        for liars in self._liars:
            if liars.injector.timing.spans(step):
                liars.forge(step, outbox)

    def on_links(self, step: int, rows: Matrix) -> None:
        """Tampers with the messages that have come in."""
        for tampering in self._on_links:
            tampering.apply(step, rows)
