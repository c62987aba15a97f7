"""The tables that say how the agents are linked, and when they speak."""

from typing import Annotated, Any, Self

from pydantic import Field, field_validator, model_validator

from agents.design import NotNegative, Positive
from coordinator import limits
from coordinator.schema.kinds import known_or_plugin
from coordinator.schema.values import Edges, Id, Indices, Matrix, Params, Table

FILE_KEYS = (
    "format",
    "directed",
    "transpose",
    "weight",
    "names",
    "variable",
    "encoding",
    "laplacian",
)
GENERATOR_KEYS = ("size", "directed", "offsets", "rows", "columns", "probability", "r", "seed")
GRAPH_SOURCES = {
    "edges": ("agents", "directed", "notes"),
    "sequence": ("agents", "directed", "dwell", "notes"),
    "file": FILE_KEYS,
    "kind": GENERATOR_KEYS,
}
ANY_SOURCE = ("leaders", "range", "position")


class ListedLinks(Table):
    """`notes` are what a reader has to say of listed edges, which a run repeats as warnings."""

    agents: list[Id] | None = None
    notes: list[str] | None = None

    @model_validator(mode="before")
    @classmethod
    def _unpack_graphs(cls, data: Any) -> Any:
        """A graph object in place of edges is by now a table. Its agents and notes stay too."""
        if not isinstance(data, dict):
            return data
        table = dict(data)

        def edges_of(graph: Any) -> Any:
            if not (isinstance(graph, dict) and "edges" in graph):
                return graph
            for key in ("agents", "notes"):
                if isinstance(known := table.get(key, []), list) and isinstance(
                    graph.get(key), list
                ):
                    table[key] = [*known, *graph[key]]
            return graph["edges"]

        if "edges" in table:
            table["edges"] = edges_of(table["edges"])
        if isinstance(table.get("sequence"), list):
            table["sequence"] = [edges_of(graph) for graph in table["sequence"]]
        return table


class GraphTable(ListedLinks):
    """The digraph: listed `edges`, a `sequence` of such lists, a `file`, or a generator's `kind`.

    With a `range`, a link exists only while the `position`s of its two agents are that close.
    """

    edges: Edges | None = None
    sequence: list[Edges] | None = Field(None, min_length=1, max_length=limits.PHASES)
    dwell: Positive | None = None
    range: Positive | None = None
    position: Indices | None = None
    leaders: list[Id] = []
    directed: bool | None = None
    file: str | None = None
    format: str | None = None
    transpose: bool | None = None
    weight: str | bool | None = None
    names: str | None = None
    variable: str | None = None
    encoding: str | None = None
    laplacian: bool | None = None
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
        given = {key for key, value in self if value is not None} - set(ANY_SOURCE)
        sources = [key for key in GRAPH_SOURCES if key in given]
        if len(sources) != 1:
            raise ValueError("give exactly one of edges, file and kind, or a sequence")
        if stray := given - {sources[0], *GRAPH_SOURCES[sources[0]]}:
            raise ValueError(f"the key {min(stray)!r} does not go with {sources[0]!r}")
        if self.position and not self.range:
            raise ValueError("position is what a range is measured on, and there is none")
        if self.range and self.sequence:
            raise ValueError("links come and go either by a sequence or by a range, not by both")
        return self


class PhysicalTable(ListedLinks):
    """Links between the plants. On each, a sensor reads `radar`·(x_j − x_i), with `noise`."""

    edges: Edges
    directed: bool = True
    radar: Matrix | None = None
    noise: NotNegative = 0.0


class CommunicationTable(Table):
    """When an agent sends. Every `rule` accepts every key, and reads its own."""

    rule: str = "always"
    threshold: NotNegative = 0.0
    transient: NotNegative = 0.0
    decay: NotNegative = 0.0
    max_interval: Positive | None = None
    predict: bool = False
    params: Params = {}

    @field_validator("rule")
    @classmethod
    def _known(cls, rule: str) -> str:
        return known_or_plugin(rule, "send rule", ("always", "threshold"))
