"""Standard topologies, with agents numbered from 1."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from coordinator.errors import ScenarioError
from coordinator.graph import Graph, check_size

Pairs = Iterable[tuple[int, int]]


@dataclass(frozen=True)
class _Request:
    """Checked arguments. Builders count agents from 0, and yield an undirected edge once."""

    size: int
    directed: bool
    offsets: Sequence[int]
    columns: int
    probability: float
    r: int
    rng: np.random.Generator

    def check_edges(self, edges: float) -> None:
        check_size(self.size, round(edges) * (1 if self.directed else 2))


def _chain(request: _Request) -> Pairs:
    return ((i, i + 1) for i in range(request.size - 1))


def _star(request: _Request) -> Pairs:
    return ((0, i) for i in range(1, request.size))


def _ring(request: _Request) -> Pairs:
    return _shifted(request, [1] if request.size > 1 else [])


def _circulant(request: _Request) -> Pairs:
    if not request.offsets:
        raise ScenarioError("graph.offsets is empty; list at least one, such as [1, 2]")
    for offset in request.offsets:
        if not _is_integer(offset) or offset % request.size == 0:
            raise ScenarioError(
                f"graph.offsets holds {offset!r}, which leads to no other agent; "
                f"use integers that are not multiples of the size, {request.size}"
            )
    return _shifted(request, request.offsets)


def _shifted(request: _Request, offsets: Sequence[int]) -> Pairs:
    size = request.size
    shifts = {offset % size for offset in offsets}
    if not request.directed:
        shifts |= {size - shift for shift in shifts}
    check_size(size, size * len(shifts))
    return ((i, (i + shift) % size) for shift in shifts for i in range(size))


def _complete(request: _Request) -> Pairs:
    check_size(request.size, request.size * (request.size - 1))
    return _clique(request.size)


def _clique(size: int) -> Iterator[tuple[int, int]]:
    for i, j in combinations(range(size), 2):
        yield from ((i, j), (j, i))


def _grid(request: _Request) -> Pairs:
    yield from ((i, i + 1) for i in range(request.size) if (i + 1) % request.columns)
    yield from ((i, i + request.columns) for i in range(request.size - request.columns))


def _random(request: _Request) -> Pairs:
    """A random tree rooted at the first agent, and every other edge with the given probability."""
    size, rng = request.size, request.rng
    pairs = size * (size - 1) / (1 if request.directed else 2)
    request.check_edges(size - 1 + request.probability * (pairs - size + 1))
    order = [0, *(1 + rng.permutation(size - 1)).tolist()]
    yield from ((order[rng.integers(i)], order[i]) for i in range(1, size))
    for i in range(size):
        drawn = rng.random(size if request.directed else i) < request.probability
        yield from ((i, j) for j in np.flatnonzero(drawn).tolist() if j != i)


def _robust(request: _Request) -> Pairs:
    """A clique of 2r − 1 is r-robust, and stays so as agents join that hear r earlier ones."""
    r, core = request.r, 2 * request.r - 1
    if request.size < core:
        raise ScenarioError(
            f"graph.r = {r} needs at least {core} agents; raise graph.size or lower graph.r"
        )
    clique_edges = core * (core - 1) // (1 if request.directed else 2)
    request.check_edges(clique_edges + r * (request.size - core))
    yield from _clique(core)
    for i in range(core, request.size):
        yield from ((j, i) for j in request.rng.choice(i, r, replace=False).tolist())


@dataclass(frozen=True)
class _Kind:
    build: Callable[[_Request], Pairs]
    directed: bool
    required: tuple[str, ...] = ("size",)
    optional: tuple[str, ...] = ()


_KINDS = {
    "chain": _Kind(_chain, True),
    "star": _Kind(_star, True),
    "ring": _Kind(_ring, True),
    "circulant": _Kind(_circulant, True, ("size", "offsets")),
    "complete": _Kind(_complete, False),
    "grid": _Kind(_grid, False, ("rows", "columns")),
    "random": _Kind(_random, True, optional=("probability",)),
    "robust": _Kind(_robust, False, ("size", "r")),
}
KINDS = tuple(_KINDS)


def generate(
    kind: str,
    *,
    size: int | None = None,
    directed: bool | None = None,
    offsets: Sequence[int] | None = None,
    rows: int | None = None,
    columns: int | None = None,
    probability: float | None = None,
    r: int | None = None,
    seed: int = 0,
) -> Graph:
    """A graph of one of the `KINDS`, with unit weights. `seed` fixes random and robust."""
    if kind not in _KINDS:
        raise ScenarioError(f"graph.kind {kind!r} is unknown; use one of {', '.join(KINDS)}")
    counts = {"size": size, "rows": rows, "columns": columns, "r": r}
    _check_keys(kind, {**counts, "offsets": offsets, "probability": probability})
    _check_values(counts, probability, seed)
    agents = size or (rows or 1) * (columns or 1)
    check_size(agents, 0)
    request = _Request(
        size=agents,
        directed=_KINDS[kind].directed if directed is None else directed,
        offsets=() if offsets is None else tuple(offsets),
        columns=columns or 1,
        probability=min(1.0, 2 / agents) if probability is None else probability,
        r=r or 1,
        rng=np.random.default_rng(seed),
    )
    pairs = set(_KINDS[kind].build(request))
    if not request.directed:
        pairs |= {(j, i) for i, j in pairs}
    return Graph.build(((i + 1, j + 1, 1.0) for i, j in pairs), range(1, agents + 1))


def _check_keys(kind: str, given: dict[str, object]) -> None:
    required = _KINDS[kind].required
    allowed = (*required, *_KINDS[kind].optional, "directed")
    for key, value in given.items():
        if value is not None and key not in allowed:
            raise ScenarioError(
                f"graph.{key} does not apply to kind {kind!r}, which takes "
                f"{', '.join(allowed)}; remove it"
            )
    for key in required:
        if given[key] is None:
            raise ScenarioError(f"graph.{key} is missing; kind {kind!r} needs it")


def _check_values(counts: dict[str, int | None], probability: float | None, seed: int) -> None:
    for key, value in counts.items():
        if value is not None and (not _is_integer(value) or value < 1):
            raise ScenarioError(f"graph.{key} is {value!r}; use an integer of at least 1")
    if probability is not None and not 0 <= probability <= 1:
        raise ScenarioError(f"graph.probability is {probability}; use a number from 0 to 1")
    if not _is_integer(seed) or seed < 0:
        raise ScenarioError(f"graph.seed is {seed!r}; use an integer of at least 0")


def _is_integer(value: object) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)
