"""Everything an agent is told before it starts. All matrices are for one step of `dt`."""

from agents.channel import ChannelSettings
from agents.commands import Command
from agents.parts.physical import FormationSettings, RegulatorSettings
from agents.parts.plant import LinearPlantSettings
from agents.specs import AgentId, Spec
from agents.view import Model
from detection.arrays import Vector


class AgentConfig(Spec):
    """One agent's place in the graph, and the settings of its parts.

    `plant` carries the state that synchronises. `operating_range` is the size of such states at
    the start, and `defence` is what the design of the defence gave this agent.
    """

    agent: AgentId
    neighbours: list[AgentId]
    weights: Vector
    neighbour_degrees: list[int]
    model: Model
    operating_range: float
    plant: LinearPlantSettings
    physical: FormationSettings | RegulatorSettings | None
    channel: ChannelSettings
    defence: Spec
    commands: list[Command]
