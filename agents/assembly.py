"""Puts a group together from its agents' configurations."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from agents.attacks.attacker import Attacker
from agents.channel import Channel
from agents.commands import Commands
from agents.config import AgentConfig
from agents.group import Group
from agents.parts.monitor import Monitor
from agents.parts.physical import (
    Formation,
    FormationSettings,
    OutputRegulator,
    PhysicalAgent,
    RegulatorSettings,
)
from agents.parts.plant import LinearPlant
from agents.parts.sensing import Estimator, Sensor
from agents.parts.topology import Topology
from agents.plugins import Allowed
from agents.view import GroupView
from detection.compiling import load_kernels


def assemble(
    configs: Sequence[AgentConfig], defence: type[Monitor], seeds: Sequence[int], allowed: Allowed
) -> Group:
    """A group with a copy of these agents for each seed. They must have the same nominal plant."""
    load_kernels()
    first, agents, rows = configs[0], [config.agent for config in configs], [*configs] * len(seeds)
    view, settings = _view(rows, len(seeds)), [row.defence for row in rows]
    plant = LinearPlant([config.plant for config in configs], agents, seeds)
    monitor, attacker = defence(view, settings), Attacker(view, settings, seeds, allowed)
    physical = PhysicalAgent(*view.model.B.shape)
    if offsets := [row.physical for row in rows if isinstance(row.physical, FormationSettings)]:
        physical = Formation(offsets)
    if designs := [row.physical for row in rows if isinstance(row.physical, RegulatorSettings)]:
        local = LinearPlant([each.plant for each in designs[: len(agents)]], agents, seeds, "body ")
        sensor = partial(attacker.at, "local sensor")
        actuator = partial(attacker.at, "local actuator")
        physical = OutputRegulator(designs, local, plant.state, monitor, sensor, actuator)
    return Group(
        view=view,
        seeds=seeds,
        plant=plant,
        sensor=Sensor(),
        estimator=Estimator(),
        monitor=monitor,
        send_rule=monitor.send_rule(),
        topology=Topology(),
        law=monitor.control_law(),
        physical=physical,
        commands=Commands(view, [c for config in configs for c in config.commands], seeds, allowed),
        attacker=attacker,
        channel=Channel(view, first.channel, seeds),
        operating_range=first.operating_range,
    )


def _view(rows: Sequence[AgentConfig], copies: int) -> GroupView:
    return GroupView(
        model=rows[0].model,
        agents=[row.agent for row in rows],
        links=[(sender, row.agent) for row in rows for sender in row.neighbours],
        first_link=np.cumsum([0, *(len(row.neighbours) for row in rows)]),
        weights=np.concatenate([row.weights for row in rows]),
        sender_degree=np.array([d for row in rows for d in row.neighbour_degrees], dtype=int),
        copies=copies,
    )
