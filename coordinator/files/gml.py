"""GML files.

The networkx reader refuses parallel edges that a file does not declare, forgets which way an
undirected edge was written, and splits the number 1e-05, so the grammar is read here.
"""

import html
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import dataclass, field

from coordinator.errors import ScenarioError, about
from coordinator.files.network import Edge, Network
from coordinator.files.table import MAX_CELLS
from coordinator.graph import agent_id

_TOKEN = re.compile(r'#[^\n]*|"[^"]*"|[\[\]"]|[^\s\[\]"]+')
_KEY = re.compile(r"[^\W\d][\w.-]*")
_ENTITY = re.compile(r"&#?\w{1,10};")
_MAX_DEPTH = 100


@dataclass
class _Block:
    """The content of `key [ ... ]`: plain values, and further blocks."""

    key: str
    line: int
    values: dict[str, str] = field(default_factory=dict)
    blocks: list["_Block"] = field(default_factory=list)

    def named(self, key: str) -> list["_Block"]:
        return [block for block in self.blocks if block.key == key]

    def required(self, key: str) -> str:
        if key not in self.values:
            raise ScenarioError(f"this {self.key} has no {key}; add one")
        return self.values[key]


def read_gml(text: str) -> Network:
    graphs = _parse(text).named("graph")
    if len(graphs) != 1:
        raise ScenarioError(f"{len(graphs)} blocks `graph [ ... ]`; a GML file needs exactly one")
    directed = graphs[0].values.get("directed", "0").lower() in ("1", "true")
    network = Network()
    for node in graphs[0].named("node"):
        with about(f"line {node.line}"):
            network.add_node(node.required("id"), node.values)
    for edge in graphs[0].named("edge"):
        place = f"line {edge.line}"
        with about(place):
            source, target = agent_id(edge.required("source")), agent_id(edge.required("target"))
        network.edges.append(Edge(source, target, directed, edge.values, place))
    return network


def _parse(text: str) -> _Block:
    open_blocks = [_Block("file", 1)]
    tokens = _tokens(text)
    for line, key in tokens:
        if key == "]" and len(open_blocks) > 1:
            open_blocks.pop()
            continue
        value = next(tokens, (line, "]"))[1]
        if not _KEY.fullmatch(key) or value in ("]", '"'):
            raise ScenarioError(
                f"line {line}: {key[:40]!r} starts no pair of key and value; "
                "check the brackets, and put text in straight double quotes"
            )
        if value != "[":
            open_blocks[-1].values[key] = _unquoted(value)
        elif len(open_blocks) > _MAX_DEPTH:
            raise ScenarioError(f"line {line}: blocks nest too deeply; check the brackets")
        else:
            open_blocks[-1].blocks.append(_Block(key.lower(), line))
            open_blocks.append(open_blocks[-1].blocks[-1])
    if len(open_blocks) > 1:
        last = open_blocks[-1]
        raise ScenarioError(f"line {last.line}: `{last.key} [` is never closed; add the ]")
    return open_blocks[0]


def _tokens(text: str) -> Iterator[tuple[int, str]]:
    line, position = 1, 0
    for count, match in enumerate(_TOKEN.finditer(text)):
        line += text.count("\n", position, match.start())
        position = match.start()
        if count > MAX_CELLS:
            raise ScenarioError(f"the file is over the limit of {MAX_CELLS:,} words; shorten it")
        if not match[0].startswith("#"):
            yield line, match[0]


def _unquoted(value: str) -> str:
    text = _ENTITY.sub(lambda entity: html.unescape(entity[0]), value.strip('"'))
    return unicodedata.normalize("NFC", text).strip()
