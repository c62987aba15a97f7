"""Matrix Market files, checked line by line before scipy allocates what they declare."""

import io
import re

import scipy.io

from coordinator.errors import ScenarioError, about
from coordinator.files.matrices import check_shape, matrix_network
from coordinator.files.network import Network
from coordinator.files.numbers import Notation
from coordinator.files.table import Row, split_lines
from coordinator.graph import check_size

_BANNER = re.compile(
    r"\s*%+MatrixMarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|pattern)"
    r"\s+(general|symmetric)\b",
    re.I,
)
_COUNT = re.compile(r"[0-9]{1,18}")


def read_mtx(text: str) -> Network:
    banner = _BANNER.match(text)
    if not banner:
        raise ScenarioError(
            "line 1: this is no real, general or symmetric Matrix Market matrix; "
            "start the file with a line such as %%MatrixMarket matrix coordinate real general"
        )
    storage, field, symmetry = (word.lower() for word in banner.groups())
    sparse = storage == "coordinate"
    lines = enumerate(map(str.strip, split_lines(text)), start=1)
    rows = [Row(number, line.split()) for number, line in lines if line and line[0] != "%"]
    if not rows:
        raise ScenarioError("the line of sizes is missing; export the file again")
    with about(f"line {rows[0].line}"):
        size = _declared_size(rows[0].cells, len(rows) - 1, sparse, symmetry == "symmetric")
    entries = (_entry(row, size, 2 * sparse, field == "pattern" and sparse) for row in rows[1:])
    head = f"%%MatrixMarket matrix {storage} real {symmetry}\n{' '.join(rows[0].cells)}"
    clean = "\n".join([head, *entries, ""])
    return matrix_network(scipy.io.mmread(io.BytesIO(clean.encode())))


def _declared_size(cells: list[str], found: int, sparse: bool, symmetric: bool) -> int:
    if len(cells) != 2 + sparse or not all(map(_COUNT.fullmatch, cells)):
        wanted = "rows, columns and entries" if sparse else "rows and columns"
        raise ScenarioError(f"the sizes are unreadable; write the numbers of {wanted}")
    size, columns, *stated = map(int, cells)
    check_shape((size, columns))
    if size == 0:
        raise ScenarioError("the matrix is empty; give it a row and a column for each agent")
    entries = stated[0] if sparse else size * (size + 1) // 2 if symmetric else size * size
    if sparse:
        check_size(size, entries - size)
    if entries != found:
        raise ScenarioError(
            f"{entries:,} entries are declared and {found:,} follow; "
            "correct the sizes, or check that the file is complete"
        )
    return size


def _entry(row: Row, size: int, indices: int, pattern: bool) -> str:
    """One entry in the plainest spelling, since scipy reads 0,5 as 0."""
    with about(f"line {row.line}"):
        wanted = indices + (not pattern)
        if len(row.cells) != wanted:
            raise ScenarioError(f"{len(row.cells)} numbers; write {wanted} for each entry")
        for index in row.cells[:indices]:
            if not _COUNT.fullmatch(index) or not 1 <= int(index) <= size:
                raise ScenarioError(f"the index {index[:20]} is invalid; count from 1 to {size}")
        value = 1.0 if pattern else Notation().read(row.cells[-1])
    return " ".join([*row.cells[:indices], repr(value)])
