"""From a TOML file to checked settings, with errors that name the key and the cause."""

import tomllib
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from coordinator import limits
from coordinator.errors import ScenarioError
from coordinator.files.text import read_text
from coordinator.schema.schedule import TAG
from coordinator.schema.settings import Settings

_MOST_ERRORS = 5


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file, in whatever encoding it was saved."""
    text = read_text(path, limit=limits.SCENARIO_BYTES)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ScenarioError(f"{path}: not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        raise ScenarioError(f"{path}: not valid TOML: {error}{_hint(text, error)}") from None


def validate(data: dict[str, Any]) -> Settings:
    """Checks keys and types."""
    try:
        return Settings.model_validate(data)
    except ValidationError as failure:
        problems = [_describe(error) for error in failure.errors()[:_MOST_ERRORS]]
        raise ScenarioError("\n  ".join(problems)) from None


def _describe(error: Any) -> str:
    key = ".".join(str(part) for part in error["loc"] if not str(part).startswith(TAG))
    if error["type"] == "value_error":
        cause = str(error["ctx"]["error"])
    elif error["type"] == "missing":
        cause = "this key is required"
    elif error["type"] in ("model_type", "dict_type"):
        cause = f"expected a table, got {error['input']!r:.60}"
    elif error["type"] == "list_type" and isinstance(error["input"], dict):
        cause = f"expected a list of tables: write [[{key}]] with double brackets"
    else:
        cause = f"{error['msg'].replace('Input should be', 'must be')}, got {error['input']!r:.60}"
    return f"{key}: {cause}" if key else cause


def _hint(text: str, error: Exception) -> str:
    """The offending line, and what word processors and locales tend to do to it."""
    number = str(error).rpartition("line ")[2].partition(",")[0]
    lines = text.split("\n")
    if not (number.isdecimal() and 0 < int(number) <= len(lines)):
        return ""
    line = lines[int(number) - 1].strip()
    advice = ""
    if any(mark in line for mark in "“”‘’−–\xa0"):
        advice = " (use plain quotes, minus signs and spaces)"
    elif "," in line and not any(mark in line for mark in "[{"):
        advice = " (write decimals with a point)"
    elif ";" in line:
        advice = " (a matrix is a list of rows: [[0, -1], [1, 0]])"
    return f": {line[:100]}{advice}"
