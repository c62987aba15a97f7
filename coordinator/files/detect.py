"""Tells a graph file's format from its suffix and content."""

import re
from pathlib import Path

from coordinator.errors import ScenarioError
from coordinator.files.edges import NUMBERED_END, named_header
from coordinator.files.matrix_table import MatrixLayout, find_layout, has_zero_diagonal, is_entry
from coordinator.files.numbers import is_number, parse_number
from coordinator.files.table import TextTable

_SUFFIXES = {f".{name}": name for name in ("graphml", "gml", "mat", "mtx", "edges")}
_SUFFIXES[".edgelist"] = "edges"
_UNREAD = {".json", ".gexf", ".dot", ".gv", ".npy", ".npz", ".pkl", ".pickle", ".gpickle"}
_UNREAD |= {".adjlist", ".graph6", ".g6", ".metis", ".tgf"}
_OPENINGS = {
    "graphml": re.compile(r"\A\s*<(\?xml|!--|!DOCTYPE|graphml)"),
    "mtx": re.compile(r"\A\s*%+MatrixMarket", re.I),
    "gml": re.compile(r"^[ \t]*graph\s*\[", re.M),
}


_FOREIGN = {
    "a Pajek file": r"^\*(vertices|network)\b",
    "a sparse matrix in Octave's text format": r"^# type: (global )?sparse",
    "a networkx adjacency list": r"^# GMT \w{3} \w{3} ",
    "a Graphviz file": r'\A\s*(strict\s+)?(di)?graph\s*("[^"]*"|\w*)\s*\{',
    "a UCINET DL file": r"\Adl\s+n\s*=",
    "a DIMACS file": r"^p (edge|col|sp) \d+ \d+",
    "a bipartite KONECT network, whose two kinds of node share ids": r"\A% bip\s",
}


def format_of_file(path: Path, data: bytes) -> str | None:
    """The format that the suffix or a MATLAB header states."""
    suffix = path.suffix.lower()
    if suffix in _UNREAD:
        raise ScenarioError(
            f"{suffix} files are not read; save the graph as GraphML, GML or an edge list"
        )
    return "mat" if re.match(rb"MATLAB \S+ MAT-file", data) else _SUFFIXES.get(suffix)


def format_of_text(text: str) -> str | None:
    """The format that the text opens with; None for a table."""
    for what, start in _FOREIGN.items():
        if re.search(start, text[:4096], re.I | re.M):
            raise ScenarioError(
                f"this is {what}, which is not read; "
                "save the graph as GraphML, GML, a MAT-file or an edge list"
            )
    return next((name for name, start in _OPENINGS.items() if start.search(text[:4096])), None)


def formats_of_table(table: TextTable) -> tuple[str, ...]:
    """The readings that fit a table: edges, matrix or both."""
    if named_header(table):
        return ("edges",)
    layout = find_layout(table)
    titles = (layout and _is_filled(layout) and layout.columns) or []
    if layout and sum(bool(NUMBERED_END.fullmatch(title)) for title in titles) == 2 < len(titles):
        return ("matrix",) if has_zero_diagonal(layout) else ("edges", "matrix")
    if table.width > 3:
        last = [cell for cell in table.rows[-1].cells if cell]
        entries = 2 * sum(map(is_entry, last)) > len(last)
        return ("matrix",) if entries or (layout and _is_filled(layout)) else ("edges",)
    if layout is None or not _is_filled(layout):
        return ("edges",)
    if not _has_edge_ids(layout):
        return ("matrix",)
    if layout.columns and layout.labelled:
        labels = {row.cells[0] for row in layout.rows}
        return ("matrix",) if labels == set(layout.columns) and len(labels) > 1 else ("edges",)
    if (layout.columns or layout.labelled) and not has_zero_diagonal(layout):
        return ("edges",)
    return ("edges", "matrix")


def _is_filled(layout: MatrixLayout) -> bool:
    size = len(layout.rows)
    return all(len(cells) == size and all(map(is_entry, cells)) for cells in layout.entries())


def _has_edge_ids(layout: MatrixLayout) -> bool:
    """Whether the first two columns can be agents: no fractions, and not just 0 and 1 thrice."""
    cells = {cell for row in layout.rows for cell in row.cells[:2]}
    values = {parse_number(cell) for cell in cells}
    if len(layout.rows) == 3 and values <= {0, 1}:
        return False
    if any(is_entry(cell) and not is_number(cell) for cell in cells):
        return False
    return all(value is None or value.is_integer() for value in values)
