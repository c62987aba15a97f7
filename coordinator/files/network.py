"""Nodes and edges as a file states them, and the options that turn them into a Graph."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from agents.specs import AgentId
from coordinator.errors import ScenarioError, about
from coordinator.files.numbers import Notation
from coordinator.graph import Graph, agent_id, check_size

Attributes = Mapping[str, Any]


class Edge(NamedTuple):
    """`place` says where the file states the edge, for messages."""

    source: AgentId
    target: AgentId
    directed: bool
    attributes: Attributes
    place: str


@dataclass
class Network:
    """What a reader found. `notation` reads the weights that are still text."""

    nodes: dict[AgentId, Attributes] = field(default_factory=dict)
    edges: list[Edge] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    notation: Notation = field(default_factory=Notation)

    def add_node(self, name: object, attributes: Attributes) -> None:
        node = agent_id(name)
        if node in self.nodes:
            raise ScenarioError(f"the id {node!r} occurs twice; give each agent its own")
        self.nodes[node] = attributes
        check_size(len(self.nodes), 0)

    def to_graph(
        self,
        *,
        directed: bool | None = None,
        transpose: bool = False,
        weight: str | bool | None = None,
        names: str | None = None,
    ) -> Graph:
        ids = self._named(names) if names else {node: node for node in self.nodes}
        links = self._links(ids, self._weight_key(weight), directed)
        if transpose:
            links = ((target, source, value) for source, target, value in links)
        return Graph.build(links, ids.values(), self.notes)

    def _links(
        self, ids: dict[AgentId, AgentId], key: str | None, directed: bool | None
    ) -> Iterator[tuple[AgentId, AgentId, float]]:
        for edge in self.edges:
            try:
                source, target = ids[edge.source], ids[edge.target]
            except KeyError as missing:
                raise ScenarioError(
                    f"{edge.place}: no node has the id {missing}; declare it or correct the edge"
                ) from None
            value = self._weight(edge, key) if key in edge.attributes and key else 1.0
            yield source, target, value
            if source != target and not (edge.directed if directed is None else directed):
                yield target, source, value

    def _weight(self, edge: Edge, key: str) -> float:
        stated = edge.attributes[key]
        try:
            value = self.notation.read(stated.strip()) if isinstance(stated, str) else float(stated)
        except (TypeError, ValueError, OverflowError) as error:
            raise ScenarioError(f"{edge.place}: {key}: {error}, or set weight = false") from None
        if not math.isfinite(value) or value < 0:
            raise ScenarioError(
                f"{edge.place}: the weight is {value:g}; "
                "make it finite and not negative, or set weight = false"
            )
        return value

    def _weight_key(self, weight: str | bool | None) -> str | None:
        if weight is False:
            return None
        known = {key for edge in self.edges for key in edge.attributes}
        wanted = weight if isinstance(weight, str) else "weight"
        key = _find(wanted, known)
        if key is None and weight is not None and self.edges:
            raise ScenarioError(
                f"weight: no edge has an attribute or column {wanted!r}; {_choices(known)}"
            )
        return key

    def _named(self, names: str) -> dict[AgentId, AgentId]:
        known = {key for attributes in self.nodes.values() for key in attributes}
        key = _find(names, known)
        if key is None:
            raise ScenarioError(f"names: no node has an attribute {names!r}; {_choices(known)}")
        owners: dict[AgentId, AgentId] = {}
        for node, attributes in self.nodes.items():
            with about(f"names: node {node!r}"):
                if not str(attributes.get(key, "")).strip():
                    raise ScenarioError(f"it has no {key}; give it one, or remove the key")
                name = agent_id(str(attributes[key]).strip())
                if owners.setdefault(name, node) != node:
                    raise ScenarioError(
                        f"its {key} {name!r} is also that of node {owners[name]!r}; "
                        "make them differ, or remove the key to use the node ids"
                    )
        return {node: name for name, node in owners.items()}


def _find(wanted: str, known: set[str]) -> str | None:
    """The name as written or else in any case."""
    alike = sorted(key for key in known if key.casefold() == wanted.casefold())
    return wanted if wanted in known else next(iter(alike), None)


def _choices(known: set[str]) -> str:
    return f"use one of {', '.join(sorted(known)[:20])}" if known else "remove the key"
