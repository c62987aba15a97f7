"""Reading a TOML file, with errors that show the line and the likely cause."""

import tomllib
from pathlib import Path
from typing import Any

from coordinator import limits
from coordinator.errors import ScenarioError
from coordinator.files.text import read_text


def read_toml(path: Path) -> dict[str, Any]:
    """A TOML file, in whatever encoding it was saved."""
    text = read_text(path, limit=limits.SCENARIO_BYTES)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ScenarioError(f"{path}: not valid TOML: it is nested too deeply") from None
    except ValueError as error:
        raise ScenarioError(f"{path}: not valid TOML: {error}{_hint(text, error)}") from None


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
