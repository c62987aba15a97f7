"""The files that a scenario refers to: its graph, its signal tables and its plug-ins."""

import re
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from agents.plugins import Plugin, digest
from coordinator import generators, limits
from coordinator.errors import ScenarioError
from coordinator.files.graphs import read_graph
from coordinator.files.series import read_series
from coordinator.graph import Graph
from coordinator.schema.schedule import PLUGIN, CsvTable
from coordinator.schema.settings import FILE_KEYS, GENERATOR_KEYS, GraphTable
from detection.arrays import Array


@dataclass
class Resources:
    """Reads each file once, so that a run and its folder see the same content."""

    base: Path
    series: dict[str, tuple[Array, Array]] = field(default_factory=dict)
    code: dict[str, bytes] = field(default_factory=dict)
    _graph: tuple[GraphTable, Graph] | None = None

    def locate(self, name: str) -> Path:
        """Beside the scenario or, failing that, in the working directory."""
        try:
            given = Path(name).expanduser()
            places = [self.base / given, self.base / name.replace("\\", "/"), given]
            return next((place for place in places if place.exists()), places[0])
        except (OSError, RuntimeError, ValueError) as error:
            raise ScenarioError(f"{name!r:.80} is no usable path: {error}") from None

    def graph(self, table: GraphTable) -> Graph:
        """The graph from whichever source the table gives."""
        if self._graph is None or self._graph[0] != table:
            self._graph = table, self._read_graph(table)
        return self._graph[1]

    def _read_graph(self, table: GraphTable) -> Graph:
        def options(keys: tuple[str, ...]) -> dict[str, Any]:
            return table.model_dump(include=set(keys), exclude_none=True)

        if table.file is not None:
            return read_graph(self.locate(table.file), **options(FILE_KEYS))
        if table.kind is not None:
            return generators.generate(table.kind, **options(GENERATOR_KEYS))
        edges = [(s, r, weight[0] if weight else 1.0) for s, r, *weight in table.edges or ()]
        if table.directed is False:
            edges += [(r, s, weight) for s, r, weight in edges]
        return Graph.build(edges, table.agents or ())

    def table(self, signal: CsvTable) -> tuple[Array, Array]:
        """A signal file's times (T) and values (T, k)."""
        if signal.file not in self.series:
            path = self.locate(signal.file)
            self.series[signal.file] = read_series(path, encoding=signal.encoding)
        return self.series[signal.file]

    def plugin(self, kind: str) -> Plugin:
        """How agents find the class of "file.py:Class". The file is read here, never run."""
        match = re.match(PLUGIN, kind)
        assert match
        name, path = match[1], self.locate(match[1])
        if name not in self.code:
            if not path.is_file() or path.stat().st_size > limits.SCENARIO_BYTES:
                raise ScenarioError(f"{path}: no such plug-in file, or it is over the size limit")
            try:
                self.code[name] = path.read_bytes()
            except OSError as error:
                raise ScenarioError(f"{path}: cannot be read: {error.strerror}") from None
        return Plugin(name, match[2], digest(self.code[name]))
