"""Signals sampled in time, from CSV."""

import re
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from coordinator import limits
from coordinator.errors import ScenarioError, about
from coordinator.files.numbers import is_number
from coordinator.files.table import PREAMBLE_ROWS, Row, TextTable, parse_table
from coordinator.files.text import read_text

Array = NDArray[np.float64]

_TIME = re.compile(r"(t|time|timestamp|seconds)([ _(\[]+(s|sec|seconds)[)\]]?)?", re.I)
_OTHER_UNIT = re.compile(r"(?:^|[ _(\[/])(ms|[uµμ]s|ns|min|h|(?:milli|micro)seconds)[)\]]?$", re.I)
_INDEX_TITLES = ("", "index", "unnamed: 0")


def read_series(path: Path, *, encoding: str | None = None) -> tuple[Array, Array]:
    """Times (T,) in seconds from the first column, and values (T, k) from the others.

    Times are finite and strictly increasing. Values may be nan or inf.
    """
    text = read_text(path, encoding=encoding)
    with about(path):
        table = parse_table(text)
        header, rows = _split_header(table)
        columns = _columns(table, header, rows)
        data = np.array([table.number(row, column) for row in rows for column in columns])
        data = data.reshape(len(rows), len(columns))
        _check_times(data[:, 0], rows)
    return data[:, 0].copy(), data[:, 1:].copy()


def _split_header(table: TextTable) -> tuple[Row | None, list[Row]]:
    """The column titles, if any, and the samples. Titles and a row of units may precede them."""
    head = table.rows[:PREAMBLE_ROWS]
    start = next((i for i, row in enumerate(head) if is_number(row.cells[0])), None)
    if start is None:
        raise ScenarioError(
            f"line {head[-1].line}: no row so far starts with a time; "
            "write the time in seconds in the first column, and values in the others"
        )
    while start and _is_mistyped_sample(head[start - 1], table.width):
        start -= 1
    above = [row for row in head[:start] if len(row.cells) >= table.width]
    for row in above:
        if unit := _OTHER_UNIT.search(row.cells[0]):
            raise ScenarioError(f"line {row.line}: time is in {unit[1]}; convert it to seconds")
    # Spaces within titles leave them out of step with columns that spaces part.
    fitting = [row for row in above if table.delimiter != " " or len(row.cells) == table.width]
    named = [row for row in fitting if any(map(_TIME.fullmatch, row.cells))]
    return next(reversed(named or fitting), None), table.rows[start:]


def _is_mistyped_sample(row: Row, width: int) -> bool:
    """Whether values follow an unreadable time, which must be reported and not skipped."""
    time, *values = row.cells
    counted = [str(i) for i in range(width)]
    numbered_titles = values in (counted[:-1], counted[1:]) and bool(_TIME.fullmatch(time))
    return len(row.cells) == width > 1 and all(map(is_number, values)) and not numbered_titles


def _columns(table: TextTable, header: Row | None, rows: list[Row]) -> range:
    """The columns to read: all but the row numbers that pandas and R put before the time."""
    width = len((header or rows[0]).cells)
    first = _time_column(header) if header else 0
    if len(rows) > limits.SIGNAL_SAMPLES:
        raise ScenarioError(
            f"the signal is over the limit of {limits.SIGNAL_SAMPLES:,} samples; thin it out"
        )
    if not 1 <= width - first - 1 <= limits.STATE_DIMENSION:
        raise ScenarioError(
            f"line {rows[0].line}: {width - first - 1} value columns; "
            f"write a column of times and then 1 to {limits.STATE_DIMENSION} columns of values"
        )
    for row in rows:
        if len(row.cells) > width:
            raise ScenarioError(
                f"line {row.line}: {len(row.cells)} cells, where line {(header or rows[0]).line} "
                f"has {width}; fill every column, and use decimal commas only with semicolons"
            )
    return range(first, width)


def _time_column(header: Row) -> int:
    column = next((i for i, cell in enumerate(header.cells) if _TIME.fullmatch(cell)), 0)
    if column > 1 or (column == 1 and header.cells[0].lower() not in _INDEX_TITLES):
        raise ScenarioError(
            f"line {header.line}: {header.cells[column]!r} is column {column + 1}; "
            "move the time to the first column"
        )
    return column


def _check_times(times: Array, rows: list[Row]) -> None:
    for i in np.flatnonzero(~np.isfinite(times))[:1]:
        raise ScenarioError(f"line {rows[i].line}: the time is {times[i]}; write a finite one")
    for i in np.flatnonzero(times[1:] <= times[:-1])[:1]:
        raise ScenarioError(
            f"line {rows[i + 1].line}: the time {times[i + 1]} does not come after {times[i]}; "
            "sort the rows by time and remove repeats"
        )
