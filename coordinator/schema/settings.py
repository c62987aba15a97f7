"""The keys of a scenario file. `docs/scenarios.md` describes each."""

from typing import Annotated, Self

from pydantic import Field, model_validator

from agents.design import NotNegative, Positive, Share
from coordinator import limits
from coordinator.schema.defence import DefenceTable
from coordinator.schema.schedule import AttackTable, CommandTable, Fault
from coordinator.schema.values import Edge, Id, Matrix, Scale, Table, Vector

FILE_KEYS = ("format", "directed", "transpose", "weight", "names", "variable", "encoding")
GENERATOR_KEYS = ("size", "directed", "offsets", "rows", "columns", "probability", "r", "seed")
GRAPH_SOURCES = {"edges": ("agents", "directed"), "file": FILE_KEYS, "kind": GENERATOR_KEYS}


class DynamicsTable(Table):
    """ẋ = Ax + Bu. Each true plant's entries are off by up to the share `mismatch`."""

    A: Matrix
    B: Matrix
    mismatch: Share = 0.0


class ExosystemTable(Table):
    """ζ̇ = Sζ with output Rζ: what the outputs of heterogeneous agents synchronise to."""

    S: Matrix
    R: Matrix


class PlantTable(DynamicsTable):
    """The dynamics of some heterogeneous agents, with output y = Cx."""

    agents: list[Id] = Field(min_length=1)
    C: Matrix
    Q: Scale = 1.0
    R: Scale = 1.0


class ControlTable(Table):
    """u = cK Σ a_ij (x_j − x_i). K is given, or comes from the Riccati equation with Q and R."""

    c: Positive | None = None
    K: Matrix | None = None
    Q: Scale = 1.0
    R: Scale = 1.0


class GraphTable(Table):
    """The digraph: listed `edges`, a `file`, or a generator's `kind`."""

    edges: list[Edge] | None = Field(None, max_length=limits.LINKS)
    agents: list[Id] | None = None
    leaders: list[Id] = []
    directed: bool | None = None
    file: str | None = None
    format: str | None = None
    transpose: bool | None = None
    weight: str | bool | None = None
    names: str | None = None
    variable: str | None = None
    encoding: str | None = None
    kind: str | None = None
    size: int | None = None
    offsets: list[int] | None = None
    rows: int | None = None
    columns: int | None = None
    probability: float | None = None
    r: int | None = None
    seed: Annotated[int, Field(ge=0)] | None = None

    @model_validator(mode="after")
    def _has_one_source(self) -> Self:
        given = {key for key, value in self if value is not None} - {"leaders"}
        sources = [key for key in GRAPH_SOURCES if key in given]
        if len(sources) != 1:
            raise ValueError("give exactly one of edges, file and kind")
        if stray := given - {sources[0], *GRAPH_SOURCES[sources[0]]}:
            raise ValueError(f"the key {min(stray)!r} does not go with {sources[0]!r}")
        return self


class InitialTable(Table):
    """Given `states`; for the other agents, uniform within `box` of `centre`."""

    box: NotNegative = 1.0
    centre: Vector | None = None
    states: dict[str, Vector] = {}
    exosystem: dict[str, Vector] = {}


class FormationTable(Table):
    """Agents synchronise x_i − h_i, for these offsets h_i."""

    offsets: dict[str, Vector] = {}


class NoiseTable(Table):
    """`link`: a deviation or a covariance per sample. `process`: a deviation per √second."""

    link: Scale = 0.0
    process: NotNegative = 0.0


class RuntimeTable(Table):
    """How the processes run."""

    realtime: bool = False
    speed: Positive | None = None
    stale_after: NotNegative | None = None
    timeout: Annotated[float, Field(ge=1)] = 5.0
    host_timeout: Annotated[float, Field(ge=1)] = 15.0
    survive: bool = False
    placement: dict[str, list[Id]] = {}


class MetricsTable(Table):
    """How the summary is measured."""

    tail: Positive | None = None
    tolerance: Positive | None = None
    reference: bool = True


class Settings(Table):
    """A trustsync scenario."""

    description: str = ""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    duration: Positive = 60.0
    dt: Positive = 0.01
    dynamics: DynamicsTable | None = None
    exosystem: ExosystemTable | None = None
    plant: list[PlantTable] = []
    control: ControlTable = ControlTable()
    graph: GraphTable
    initial: InitialTable = InitialTable()
    formation: FormationTable = FormationTable()
    noise: NoiseTable = NoiseTable()
    defence: DefenceTable = DefenceTable()
    attack: list[AttackTable] = []
    command: list[CommandTable] = []
    fault: list[Fault] = []
    runtime: RuntimeTable = RuntimeTable()
    metrics: MetricsTable = MetricsTable()

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        given = (self.dynamics is not None, self.exosystem is not None, bool(self.plant))
        if given not in ((True, False, False), (False, True, True)):
            raise ValueError("give either [dynamics], or [exosystem] and [[plant]] tables")
        if self.duration < self.dt:
            raise ValueError(f"duration ({self.duration:g}) is shorter than dt ({self.dt:g})")
        if self.duration / self.dt > limits.STEPS:
            raise ValueError(
                f"duration / dt is {self.duration / self.dt:.3g} steps, "
                f"over the limit of {limits.STEPS:,}"
            )
        return self
