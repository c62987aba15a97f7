"""The tables that say how a run is shown. They change no result."""

from typing import Annotated, Any

from pydantic import Field, field_validator

from coordinator.schema.values import Indices, Table

Label = Annotated[str, Field(min_length=1, max_length=80)]


class LabelsTable(Table):
    """The words on figures and tables. Each is plain text of up to 80 characters, with its unit.

    Attributes:
        states: One for each component of x, such as `["Position (m)", "Speed (m/s)"]`.
        outputs: The same for what synchronises, where that is not x.
        inputs: The same for u.
        unit: That of spread, error and other distances between agents, such as `"m"`.
        names: Other labels, by the name of a quantity, a figure of merit, a measure or a swept
            key: `{ t = "Step", "noise.link" = "Link noise (m)" }`.
    """

    states: list[Label] | None = None
    outputs: list[Label] | None = None
    inputs: list[Label] | None = None
    unit: Label | None = None
    names: dict[str, Label] = {}

    @field_validator("names", mode="before")
    @classmethod
    def _dotted(cls, names: Any) -> Any:
        """TOML and `--set` make nested tables of a dotted key that has no quotes."""
        return _flattened(names) if isinstance(names, dict) else names


class PlaneTable(Table):
    """The view of robots or vehicles in the plane.

    Without this table, a scenario has that view if `graph.range`, a `gap` measure or a formation's
    offsets show which one or two components are a position.

    Attributes:
        position: The components of x that go across and up, numbered from 0. One alone is a road.
            For heterogeneous agents they are components of the output.
    """

    position: Annotated[Indices, Field(max_length=2)]


def _flattened(table: dict[str, Any], prefix: str = "") -> dict[str, Any]:
    found: dict[str, Any] = {}
    for key, value in table.items():
        name = prefix + key
        found |= _flattened(value, f"{name}.") if isinstance(value, dict) else {name: value}
    return found
