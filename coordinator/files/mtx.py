"""Matrix Market files. scipy reads them, once their sizes and spellings are checked."""

import io
import re

import scipy.io

from coordinator.errors import ScenarioError, about
from coordinator.files.matrices import check_shape, matrix_network
from coordinator.files.network import Network
from coordinator.files.numbers import Notation
from coordinator.files.table import split_lines
from coordinator.graph import check_size

_BANNER = re.compile(
    r"\s*%+matrixmarket\s+matrix\s+(coordinate|array)\s+(real|double|integer|pattern)"
    r"\s+(general|symmetric)\b"
)


def read_mtx(text: str) -> Network:
    banner = _BANNER.match(text.lower())
    if not banner:
        raise ScenarioError(
            "line 1: this is no real, general or symmetric Matrix Market matrix; "
            "start the file with a line such as %%MatrixMarket matrix coordinate real general"
        )
    storage, field, symmetry = banner.groups()
    sparse = storage == "coordinate"
    lines = enumerate(map(str.split, split_lines(text)), start=1)
    rows = {number: cells for number, cells in lines if cells and cells[0][0] != "%"}
    first = min(rows, default=1)
    head = f"%%MatrixMarket matrix {storage} real {symmetry}\n{' '.join(rows.pop(first, []))}\n"
    with about(f"line {first}"):
        try:
            size, columns, entries, *_ = scipy.io.mminfo(io.BytesIO(head.encode()))
        except (ValueError, OverflowError) as error:
            raise ScenarioError(f"the sizes are unreadable ({error})") from None
        check_shape((size, columns))
        check_size(0, sparse * (entries - size))
        entries = entries if sparse or symmetry == "general" else size * (size + 1) // 2
        if entries != len(rows):
            raise ScenarioError(
                f"{entries:,} entries are declared and {len(rows):,} follow; "
                "correct the sizes, or check that the file is complete"
            )
    body = (_entry(*row, size, 2 * sparse, field == "pattern" and sparse) for row in rows.items())
    return matrix_network(scipy.io.mmread(io.BytesIO((head + "".join(body)).encode())))


def _entry(line: int, cells: list[str], size: int, indices: int, pattern: bool) -> str:
    """One entry in the plainest spelling, since scipy reads 0,5 as 0."""
    with about(f"line {line}"):
        if len(cells) != (wanted := indices + (not pattern)):
            raise ScenarioError(f"{len(cells)} numbers; write {wanted} for each entry")
        for index in cells[:indices]:
            if not re.fullmatch("[0-9]{1,18}", index) or not 1 <= int(index) <= size:
                raise ScenarioError(f"the index {index[:20]} is invalid; count from 1 to {size}")
        value = 1.0 if pattern else Notation().read(cells[-1])
    return f"{' '.join(cells[:indices])} {value!r}\n"
