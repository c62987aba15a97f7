"""Everything an agent is told before it starts. All matrices are for one step of `dt`."""

from dataclasses import dataclass, field, fields
from typing import Any

from detection.arrays import Array, Shape

AgentId = int | str
Spec = dict[str, Any]
"""An attack, command or fault as the coordinator hands it to one agent, timed in steps."""

NEVER = 2**62
"""The step at which something without an end stops."""


@dataclass(frozen=True)
class LocalView:
    """All that a defence knows: the nominal model and its own place in the graph.

    `A` (n, n) and `B` (n, m) advance the exchanged state by one step, and `gain` (m, n) is cK.
    `weights` (d) are the a_ij of the `neighbours`, in the order of every per-link array.
    `link_covariance` and `process_covariance` (n, n) are per step. `batch` is the shape of the
    leading axes: () in a single run. `settings` holds what was designed for the defence.
    """

    agent: AgentId
    neighbours: list[AgentId]
    weights: Array
    dt: float
    A: Array
    B: Array
    gain: Array
    link_covariance: Array
    process_covariance: Array
    settings: dict[str, Any]
    batch: Shape = ()


@dataclass(frozen=True)
class PlantConfig:
    """A true plant x⁺ = Ax + Bu + noise·N(0, I), starting uniformly within `box` of `centre`."""

    A: Array
    B: Array
    noise: float
    centre: Array
    box: float


@dataclass(frozen=True)
class BodyConfig:
    """A heterogeneous agent's own plant, y = Cx, under u = Γζ + gain·(Πζ − x)."""

    plant: PlantConfig
    C: Array
    Pi: Array
    Gamma: Array
    gain: Array
    on_manifold: bool  # whether the start is Πζ(0) plus the draw, not the draw alone


@dataclass(frozen=True)
class AgentConfig:
    """One agent. `plant` carries the exchanged state: the agent itself or its exosystem copy."""

    view: LocalView
    plant: PlantConfig
    defence: Spec
    link_noise: Array  # F with FFᵀ the link covariance
    operating_range: float
    stale_steps: int
    notices: bool  # whether announcements have room for a leader's notice
    neighbour_degrees: list[int]
    columns: dict[str, int]  # the telemetry quantities and their widths
    commands: list[Spec] = field(default_factory=list)
    offset: Array | None = None  # formation offset h, held by the constant input `feedforward`
    feedforward: Array | None = None
    body: BodyConfig | None = None

    def to_wire(self) -> dict[str, Any]:
        """Plain containers and arrays, for the control channel."""
        plain: dict[str, Any] = _plain(self)
        return plain

    @classmethod
    def from_wire(cls, data: dict[str, Any]) -> "AgentConfig":
        """The inverse of `to_wire`."""
        parts: dict[str, Any] = {
            "view": LocalView(**data["view"] | {"batch": ()}),
            "plant": PlantConfig(**data["plant"]),
        }
        if body := data["body"]:
            parts["body"] = BodyConfig(**body | {"plant": PlantConfig(**body["plant"])})
        return cls(**data | parts)


def _plain(value: Any) -> Any:
    if isinstance(value, AgentConfig | BodyConfig | PlantConfig | LocalView):
        return {each.name: _plain(getattr(value, each.name)) for each in fields(value)}
    return value
