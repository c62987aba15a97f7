"""Graphs from files, networkx objects and matrices."""

from pathlib import Path
from typing import Any

from coordinator.graph import Graph


def read_graph(
    path: Path,
    *,
    format: str | None = None,
    directed: bool | None = None,
    transpose: bool = False,
    weight: str | bool | None = None,
    names: str | None = None,
    variable: str | None = None,
    encoding: str | None = None,
) -> Graph:
    raise NotImplementedError


def from_networkx(graph: Any, *, weight: str | bool | None = None) -> Graph:
    raise NotImplementedError


def from_matrix(matrix: Any, *, transpose: bool = False) -> Graph:
    raise NotImplementedError
