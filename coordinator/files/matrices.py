"""Adjacency matrices in memory: row i hears column j."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import scipy.sparse

from coordinator import limits
from coordinator.errors import ScenarioError
from coordinator.files.network import Edge, Network
from coordinator.graph import check_size


def check_shape(shape: Sequence[int]) -> None:
    """Refuses a matrix that is not square, or has no agents or too many."""
    if len(shape) != 2 or not shape[0] == shape[1] > 0:
        raise ScenarioError(
            f"the matrix has shape {tuple(map(int, shape))}; "
            "make it square, with a row and a column for each agent"
        )
    check_size(shape[0], 0)


def matrix_network(matrix: Any, labels: Sequence[object] | None = None) -> Network:
    """The network of a dense or sparse matrix. Agents without labels are numbered from 1."""
    entries = _entries(matrix)
    network = Network(source="a matrix in which row i hears column j", is_matrix=True)
    for label in range(1, entries.shape[0] + 1) if labels is None else labels:
        network.add_node(label, {})
    ids = list(network.nodes)
    if len(ids) != entries.shape[0]:
        raise ScenarioError(f"{len(ids)} names for {entries.shape[0]} agents; give one to each")
    rows, columns, values = entries.row.tolist(), entries.col.tolist(), entries.data.tolist()
    for i, j, value in zip(rows, columns, values, strict=True):
        place = f"row {i + 1}, column {j + 1}"
        if value != value:
            raise ScenarioError(f"{place}: the entry is nan; write 0 where there is no link")
        network.edges.append(Edge(ids[j], ids[i], True, {"weight": value}, place))
    return network


def _entries(matrix: Any) -> Any:
    """The nonzero entries in coordinate form."""
    sparse = scipy.sparse.issparse(matrix)
    try:
        matrix = matrix if sparse else np.asarray(matrix)
    except ValueError:
        raise ScenarioError("the matrix has rows of unequal length; make it square") from None
    check_shape(matrix.shape)
    if matrix.dtype.kind not in "biuf":
        raise ScenarioError(f"the matrix holds {matrix.dtype} values; use real numbers")
    stored = np.count_nonzero(matrix.tocoo().data if sparse else matrix)
    check_size(0, int(stored) - limits.AGENTS)
    entries = scipy.sparse.coo_array(matrix, dtype=float, copy=True)
    entries.eliminate_zeros()
    return entries
