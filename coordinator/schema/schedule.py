"""The scenario's timed entries: attacks, commands and faults, and their signals."""

import re
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Discriminator, Field, Tag, model_validator

from agents.design import NotNegative, Positive
from agents.specs import AgentId
from coordinator.errors import suggestion
from coordinator.schema.values import TAG, Components, Id, Matrix, Pair, Probability, Table, Vector

PLUGIN = r"^(.+\.py):([A-Za-z_][A-Za-z0-9_]*)$"


class SineTable(Table):
    """offset + amplitude · sin(omega · t + phase), with t the run's time."""

    kind: Literal["sine"]
    offset: Components = 0.0
    amplitude: Components = 1.0
    omega: Components = 1.0
    phase: Components = 0.0


class ConstantTable(Table):
    """A fixed value."""

    kind: Literal["constant"]
    value: Components


class RampTable(Table):
    """offset + slope · (t − start)."""

    kind: Literal["ramp"]
    slope: Components
    offset: Components = 0.0


class GaussianNoiseTable(Table):
    """A new Gaussian draw at every step."""

    kind: Literal["noise"]
    std: Components = 1.0
    mean: Components = 0.0


class GeneratorTable(Table):
    """f = Cz with ż = Ψz and z = initial at the start; C is the identity by default."""

    kind: Literal["generator"]
    Psi: Matrix
    initial: Vector
    C: Matrix | None = None


class CsvTable(Table):
    """Samples from a file: time, and then one column for all components or one for each."""

    kind: Literal["csv"]
    file: str
    encoding: str | None = None


class ReplayTable(Table):
    """Records for `delay` seconds before the start, and then plays that in a loop."""

    kind: Literal["replay"]
    delay: Positive


class PluginSignalTable(Table):
    """The user's own class, as "file.py:Class"."""

    kind: str = Field(pattern=PLUGIN)
    params: dict[str, Any] = {}


def _kind(value: Any) -> Any:
    return value.get("kind") if isinstance(value, dict) else getattr(value, "kind", None)


def _signal_tag(value: Any) -> str:
    return TAG + ("plugin" if re.match(PLUGIN, _kind(value)) else _kind(value))


def _one_of(*kinds: str, plugins: bool = False) -> BeforeValidator:
    def check(value: Any) -> Any:
        kind = _kind(value)
        if kind is None:
            raise ValueError(f"expected a table with a kind, one of {', '.join(kinds)}")
        if kind not in kinds and not (plugins and re.match(PLUGIN, str(kind))):
            raise ValueError(f"unknown kind {kind!r}; {suggestion(kind, kinds)}")
        return value

    return BeforeValidator(check)


Signal = Annotated[
    Annotated[SineTable, Tag(TAG + "sine")]
    | Annotated[ConstantTable, Tag(TAG + "constant")]
    | Annotated[RampTable, Tag(TAG + "ramp")]
    | Annotated[GaussianNoiseTable, Tag(TAG + "noise")]
    | Annotated[GeneratorTable, Tag(TAG + "generator")]
    | Annotated[CsvTable, Tag(TAG + "csv")]
    | Annotated[ReplayTable, Tag(TAG + "replay")]
    | Annotated[PluginSignalTable, Tag(TAG + "plugin")],
    Discriminator(_signal_tag),
    _one_of("sine", "constant", "ramp", "noise", "generator", "csv", "replay", plugins=True),
]


class TimedTable(Table):
    """Acts from `start` to `stop`; with a `period`, only for the first `duty` of each."""

    start: NotNegative = 0.0
    stop: NotNegative | None = None
    period: Positive | None = None
    duty: Annotated[float, Field(gt=0, le=1)] = 0.5

    @model_validator(mode="after")
    def _stops_after_start(self) -> Self:
        if self.stop is not None and self.stop <= self.start:
            raise ValueError(f"stop ({self.stop:g}) must come after start ({self.start:g})")
        return self


class CommandTable(TimedTable):
    """A legitimate extra input, known to the agent itself."""

    agent: Id
    signal: Signal

    @model_validator(mode="after")
    def _is_legitimate(self) -> Self:
        if self.signal.kind == "replay":
            raise ValueError("a replay is an attack, not a command")
        if isinstance(self.signal, SineTable | ConstantTable | RampTable | GaussianNoiseTable):
            numbers = (value for key, value in self.signal if key != "kind")
            if not all(np.isfinite(value).all() for value in numbers):
                raise ValueError("a command's signal must be finite")
        return self


class AttackTable(TimedTable):
    """An attack on one agent, on several in collusion, or on one link."""

    on: Literal["actuator", "sensor", "link", "broadcast", "exosystem"]
    agent: Id | None = None
    agents: list[Id] | None = Field(None, min_length=1)
    link: Pair | None = None
    to: list[Id] | None = Field(None, min_length=1)
    lie: bool = False
    signal: Signal

    @property
    def compromised(self) -> list[AgentId]:
        """The agents in the attacker's hands: none for an attack on a link."""
        return list(dict.fromkeys(self.agents or ([] if self.agent is None else [self.agent])))

    @model_validator(mode="after")
    def _has_one_target(self) -> Self:
        given = [key for key in ("agent", "agents", "link") if getattr(self, key) is not None]
        if self.on == "link" and given != ["link"]:
            raise ValueError('on = "link" needs link = [sender, receiver], and no agent')
        if self.on != "link" and given not in (["agent"], ["agents"]):
            raise ValueError(f'on = "{self.on}" needs either agent or agents, and no link')
        if self.to is not None and self.on != "broadcast":
            raise ValueError('the key "to" goes with on = "broadcast" only')
        if self.signal.kind == "replay" and self.on not in ("sensor", "link"):
            raise ValueError("a replay acts on a sensor or a link")
        return self


class LinkFaultTable(TimedTable):
    """A fault on `link`, on `links`, or on every link if neither is given."""

    link: Pair | None = None
    links: list[Pair] | None = Field(None, min_length=1)


class LossTable(LinkFaultTable):
    """Loses that share of messages: independently, or in bursts of `burst` messages on average."""

    kind: Literal["loss"]
    probability: Probability
    burst: Annotated[float, Field(ge=1)] | None = None

    @model_validator(mode="after")
    def _bursts_can_reach_it(self) -> Self:
        if self.burst and self.probability > self.burst / (self.burst + 1):
            raise ValueError(f"bursts of {self.burst:g} are too short to lose {self.probability:g}")
        return self


class DelayTable(LinkFaultTable):
    """Delays each message by `delay` seconds, give or take up to `jitter`."""

    kind: Literal["delay"]
    delay: NotNegative
    jitter: NotNegative = 0.0


class EchoTable(LinkFaultTable):
    """Sends a late second copy of some messages, or holds some back so that they are overtaken."""

    kind: Literal["duplicate", "reorder"]
    probability: Probability
    delay: Positive | None = None


class OutageTable(LinkFaultTable):
    """Loses every message. With a `period` it is a jammer that comes and goes."""

    kind: Literal["outage", "jamming"]


class PartitionTable(TimedTable):
    """Cuts the links between groups; the agents not listed are a last group."""

    kind: Literal["partition"]
    groups: list[Annotated[list[Id], Field(min_length=1)]] = Field(min_length=1)
    one_way: bool = False


class HaltTable(TimedTable):
    """Kills or stops an agent's process. At `stop` it is restarted or continued."""

    kind: Literal["crash", "pause"]
    agent: Id

    @model_validator(mode="after")
    def _happens_once(self) -> Self:
        if self.period is not None:
            raise ValueError(f"a {self.kind} takes no period; list each one")
        return self


_FAULT_TAGS = {"reorder": "duplicate", "jamming": "outage", "pause": "crash"}

Fault = Annotated[
    Annotated[LossTable, Tag(TAG + "loss")]
    | Annotated[DelayTable, Tag(TAG + "delay")]
    | Annotated[EchoTable, Tag(TAG + "duplicate")]
    | Annotated[OutageTable, Tag(TAG + "outage")]
    | Annotated[PartitionTable, Tag(TAG + "partition")]
    | Annotated[HaltTable, Tag(TAG + "crash")],
    Discriminator(lambda value: TAG + _FAULT_TAGS.get(_kind(value), _kind(value))),
    _one_of(
        "loss", "delay", "duplicate", "reorder", "outage", "jamming", "partition", "crash", "pause"
    ),
]
