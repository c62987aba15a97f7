"""Adjacency matrices in delimited text, with or without labels."""

from typing import NamedTuple

import numpy as np

from coordinator.errors import ScenarioError
from coordinator.files.edges import SET_ENDS
from coordinator.files.matrices import check_shape, matrix_network
from coordinator.files.network import Network
from coordinator.files.numbers import is_number, parse_number
from coordinator.files.table import Row, TextTable

_TRUTH = {"true": 1.0, "false": 0.0}


class MatrixLayout(NamedTuple):
    """The rows of entries, the column labels if any, and whether each row starts with a label."""

    rows: list[Row]
    columns: list[str] | None
    labelled: bool

    def entries(self) -> list[list[str]]:
        return [row.cells[self.labelled :] for row in self.rows]


def read_matrix(table: TextTable) -> Network:
    try:
        if (layout := find_layout(table)) is None:
            raise ScenarioError(
                f"{len(_without_titles(table))} rows of {table.width} cells are no square matrix; "
                "give each agent a row and a column, with 0 for no link"
            )
        check_shape((size := len(layout.rows), size))
        matrix = np.array([_entries(table, row, layout.labelled, size) for row in layout.rows])
        return matrix_network(*_labelled(matrix, layout))
    except ScenarioError as error:
        raise ScenarioError(f"{error}; or, for an edge list, {SET_ENDS}") from None


def find_layout(table: TextTable) -> MatrixLayout | None:
    """The way in which the table is square, if any."""
    rows, width = _without_titles(table), table.width
    top, body = rows[0].cells, rows[1:]
    if len(rows) == width:
        if len(top) == width - 1 and _are_labels(top) and _are_labels(_first_cells(body)):
            return MatrixLayout(body, top, True)
        if body and not is_entry(top[0]):
            return MatrixLayout(body, top[1:], True)
        return MatrixLayout(rows, None, False)
    if len(body) == width == len(top) and _are_labels(top):
        return MatrixLayout(body, top, False)
    if len(rows) == width - 1 and _are_labels(_first_cells(rows)):
        return MatrixLayout(rows, None, True)
    return None


def is_entry(cell: str) -> bool:
    return is_number(cell) or cell.lower() in _TRUTH


def _without_titles(table: TextTable) -> list[Row]:
    """Drops leading rows of words, but for one that can label the columns."""
    rows = table.rows
    start = next((i for i, row in enumerate(table.head) if _is_mostly_entries(row, table.width)), 0)
    labels, width = len(rows[start - 1].cells), table.width
    above_entries = labels == width and is_entry(rows[start].cells[0])
    if start and (above_entries or (labels in (width - 1, width) and len(rows) - start < width)):
        start -= 1
    return rows[start:]


def _is_mostly_entries(row: Row, width: int) -> bool:
    return 2 * sum(map(is_entry, row.cells)) >= max(width, len(row.cells))


def _first_cells(rows: list[Row]) -> list[str]:
    return [row.cells[0] for row in rows]


def _are_labels(cells: list[str]) -> bool:
    """Names, or distinct integers in rising order."""
    if not all(map(is_entry, cells)):
        return all(cells)
    rising = sorted(set(cells), key=lambda cell: (len(cell), cell))
    return all(map(str.isdigit, cells)) and cells == rising


def _counts(labels: list[str]) -> bool:
    return any(labels == [str(i + first) for i in range(len(labels))] for first in (0, 1))


def _entries(table: TextTable, row: Row, first: int, size: int) -> np.ndarray:
    if len(row.cells) != first + size:
        raise row.error(
            f"{len(row.cells) - first} entries in a matrix of {size} rows; "
            "give each row one for every agent, with 0 for no link"
        )
    cells = row.cells[first:]
    columns = {cell: column for column, cell in enumerate(cells, start=first)}
    values = {
        cell: _TRUTH[cell.lower()] if cell.lower() in _TRUTH else table.number(row, column)
        for cell, column in columns.items()
    }
    return np.fromiter(map(values.__getitem__, cells), dtype=float, count=size)


def _labelled(matrix: np.ndarray, layout: MatrixLayout) -> tuple[np.ndarray, list[str] | None]:
    """The matrix with its rows in the order of its columns, and the agents' names."""
    columns = layout.columns
    rows = _first_cells(layout.rows) if layout.labelled else None
    if rows is None or columns is None:
        return matrix, rows or columns
    if sorted(rows) == sorted(columns):
        return matrix[list(map(rows.index, columns))], columns
    if [label.casefold() for label in rows] == [label.casefold() for label in columns]:
        return matrix, rows
    if _counts(rows) != _counts(columns):
        return matrix, columns if _counts(rows) else rows
    odd = next((row for row in layout.rows if row.cells[0] not in columns), layout.rows[-1])
    raise odd.error(f"the row label {odd.cells[0]!r} has no column; label rows and columns alike")


def has_zero_diagonal(layout: MatrixLayout) -> bool:
    return all(parse_number(cells[i]) == 0 for i, cells in enumerate(layout.entries()))
