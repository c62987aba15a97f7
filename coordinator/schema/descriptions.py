"""What each key means. The tables' docstrings say it, for editors and for the manual."""

import inspect
from typing import Any

from docstring_parser import google
from pydantic.json_schema import GenerateJsonSchema, JsonSchemaValue

from agents.defences import BUILT_IN
from coordinator.schema.defence import DefenceKeys
from coordinator.schema.settings import Settings
from coordinator.schema.values import Table


def meanings(table: type[Table]) -> dict[str, str]:
    """Each key's description, apart from a `kind` that only tells its table from others."""
    sources: list[type] = list(table.__mro__[: table.__mro__.index(Table)])
    if issubclass(table, DefenceKeys):
        sources += [monitor.Options for monitor in BUILT_IN.values()]
    found: dict[str, str] = {}
    for source in sources:
        for entry in google.parse(inspect.getdoc(source) or "").params:
            found.setdefault(entry.arg_name, " ".join((entry.description or "").split()))
    return {key: found[key] for key in table.model_fields if key in found}


class _Described(GenerateJsonSchema):
    def model_schema(self, schema: Any) -> JsonSchemaValue:
        found = super().model_schema(schema)
        found["description"] = google.parse(inspect.getdoc(schema["cls"]) or "").short_description
        for key, meaning in meanings(schema["cls"]).items():
            found["properties"][key]["description"] = meaning
        return found


def json_schema() -> dict[str, Any]:
    """That of scenario files, with a description for each key."""
    dialect = {"$schema": "https://json-schema.org/draft/2020-12/schema"}
    return dialect | Settings.model_json_schema(schema_generator=_Described)
