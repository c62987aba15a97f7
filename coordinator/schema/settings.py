"""The keys of a scenario file. `docs/scenarios.md` describes each."""

import math
from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from agents.design import NotNegative, Positive
from coordinator import limits
from coordinator.schema.defence import DefenceTable
from coordinator.schema.display import LabelsTable, PlaneTable
from coordinator.schema.kinds import known_or_plugin
from coordinator.schema.measures import AnyMeasure
from coordinator.schema.network import CommunicationTable, GraphTable, PhysicalTable
from coordinator.schema.plants import DynamicsTable, ExosystemTable, ObserverTable, PlantTable
from coordinator.schema.schedule import AttackTable, CommandTable, Fault
from coordinator.schema.values import Id, Indices, Matrix, Params, Scale, Table, Vector


class ControlTable(Table):
    """u = cK Σ a_ij (x_j − x_i). K is given, or comes from the Riccati equation with Q and R.

    A `law` of the user's own takes its place.
    """

    c: Positive | None = None
    K: Matrix | None = None
    Q: Scale = 1.0
    R: Scale = 1.0
    law: str = "consensus"
    params: Params = {}

    @property
    def is_custom(self) -> bool:
        """Whether the law is a plug-in."""
        return self.law != "consensus"

    @field_validator("law")
    @classmethod
    def _known(cls, law: str) -> str:
        return known_or_plugin(law, "control law", ("consensus",))

    @model_validator(mode="after")
    def _uses_its_params(self) -> Self:
        if self.params and not self.is_custom:
            raise ValueError("params are for a law of your own, and there is none")
        return self


class InitialTable(Table):
    """Given `states`; for the other agents, uniform within `box` of `centre`."""

    box: NotNegative = 1.0
    centre: Vector | None = None
    states: dict[str, Vector] = {}
    exosystem: dict[str, Vector] = {}
    estimates: dict[str, Vector] = {}


class FormationTable(Table):
    """Agents synchronise x_i − h_i, for these offsets h_i."""

    offsets: dict[str, Vector] = {}


class NoiseTable(Table):
    """`link`, `sensor`: a deviation or a covariance per sample. `process`: one per √second."""

    link: Scale = 0.0
    sensor: Scale = 0.0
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
    components: Indices | None = None


class Settings(Table):
    """A trustsync scenario."""

    description: str = ""
    seed: Annotated[int, Field(ge=0, lt=2**63)] = 0
    duration: Positive = 60.0
    dt: Positive = 0.01
    dynamics: DynamicsTable | None = None
    exosystem: ExosystemTable | None = None
    plant: list[PlantTable] = []
    observer: ObserverTable | None = None
    control: ControlTable = ControlTable()
    graph: GraphTable
    physical: PhysicalTable | None = None
    communication: CommunicationTable = CommunicationTable()
    initial: InitialTable = InitialTable()
    formation: FormationTable = FormationTable()
    noise: NoiseTable = NoiseTable()
    defence: DefenceTable = DefenceTable()
    attack: list[AttackTable] = []
    command: list[CommandTable] = []
    fault: list[Fault] = []
    runtime: RuntimeTable = RuntimeTable()
    metrics: MetricsTable = MetricsTable()
    measure: list[AnyMeasure] = []
    labels: LabelsTable = LabelsTable()
    plane: PlaneTable | None = None

    @property
    def assumed_noise(self) -> NoiseTable:
        """The noise as the agents are told it."""
        told = self.defence.assumed.model_dump(exclude={"leaders"}, exclude_none=True)
        return self.noise.model_copy(update=told)

    @model_validator(mode="before")
    @classmethod
    def _step_as_the_model_does(cls, data: Any) -> Any:
        match data:
            case {"dynamics": {"dt": float() | int() as dt}} if "dt" not in data and dt > 0:
                return data | {"dt": dt}
        return data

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

    @model_validator(mode="after")
    def _makes_sense(self) -> Self:
        dynamics, plant = self.dynamics, (self.dynamics and self.dynamics.plant) or ""
        models = {"dynamics": dynamics} | {f"plant.{k}": p for k, p in enumerate(self.plant)}
        for key, model in models.items():
            if model and model.dt and not math.isclose(model.dt, self.dt):
                raise ValueError(
                    f"{key}.dt: the model's period is {model.dt:g}, but dt is {self.dt:g}"
                )
        if (self.observer or self.initial.estimates) and not (dynamics and dynamics.C):
            key = "observer" if self.observer else "initial.estimates"
            raise ValueError(f"{key}: there is an observer only where dynamics.C is given")
        if self.plant and (self.physical or self.graph.range):
            key = "physical" if self.physical else "graph.range"
            raise ValueError(
                f"{key}: the agents must have states alike: use [dynamics], not [[plant]]"
            )
        for key, noise in (("noise", self.noise), ("defence.assumed", self.defence.assumed)):
            if self.plant and isinstance(noise.sensor, list):
                raise ValueError(
                    f"{key}.sensor: plants that differ need one deviation, not a covariance"
                )
        if plant.endswith(".fmu") and self.noise.process:
            raise ValueError("noise.process: an FMU keeps its own state, which noise cannot reach")
        if self.graph.dwell and self.graph.dwell < self.dt * (1 - 1e-9):
            raise ValueError(f"graph.dwell: {self.graph.dwell:g} is shorter than dt ({self.dt:g})")
        return self
