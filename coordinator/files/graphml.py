"""GraphML files. Entities are never expanded, and nothing external is fetched."""

import re
import unicodedata
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError

import defusedxml
import defusedxml.ElementTree

from agents.specs import AgentId
from coordinator import limits
from coordinator.errors import ScenarioError, about
from coordinator.files.network import Edge, Network
from coordinator.graph import agent_id

_MAX_TAGS = 20 * limits.LINKS


class _Keys:
    """The declared attributes: their names, and their defaults for nodes and for edges."""

    def __init__(self, root: Element) -> None:
        self.names: dict[str, str] = {}
        self.defaults: dict[str, dict[str, str]] = {"node": {}, "edge": {}}
        for key in root.findall("key"):
            code = key.get("id", "")
            name = self.names[code] = key.get("attr.name", code)
            default = _clean(key.findtext("default"))
            for tag, defaults in self.defaults.items():
                if default and key.get("for", "all") in (tag, "all"):
                    defaults[name] = default

    def attributes(self, element: Element) -> dict[str, str]:
        found = dict(self.defaults[element.tag])
        for data in element.findall("data"):
            key = data.get("key", "")
            if text := _clean(data.text):
                found[self.names.get(key, key)] = text
            elif drawn := _clean(data.findtext(".//NodeLabel")):  # where yEd keeps labels
                found.setdefault("label", drawn)
        return found


def read_graphml(text: str) -> Network:
    root = _parse(text)
    graphs = root.findall("graph")
    if root.tag != "graphml" or len(graphs) != 1:
        raise ScenarioError(
            f"<{root.tag}> holds {len(graphs)} graphs; save exactly one, inside <graphml>"
        )
    keys, network = _Keys(root), Network()
    for element, directed in _members(graphs[0]):
        if element.tag == "node":
            with about(f"node number {len(network.nodes) + 1}"):
                network.add_node(_id(element, "id"), keys.attributes(element))
        elif element.tag == "edge":
            with about(f"edge number {len(network.edges) + 1}"):
                source, target = _id(element, "source"), _id(element, "target")
            one_way = element.get("directed", str(directed)).strip().lower() in ("true", "1")
            place = f"edge {source} -> {target}"
            network.edges.append(Edge(source, target, one_way, keys.attributes(element), place))
        elif element.tag == "hyperedge":
            raise ScenarioError("a <hyperedge> is no link between two agents; use <edge>")
    return network


def _parse(text: str) -> Element:
    """The document, with namespaces taken off its tags."""
    if text.count("<") > _MAX_TAGS:
        raise ScenarioError(f"the file is over the limit of {_MAX_TAGS:,} tags; shorten it")
    try:
        # The text is decoded already, so its declaration no longer applies.
        root: Element = defusedxml.ElementTree.fromstring(
            re.sub(r"\A(\s*)<\?xml\s[^>]*>", r"\1", text)
        )
    except defusedxml.DefusedXmlException:
        raise ScenarioError(
            "the file declares XML entities, which are never expanded; remove its <!DOCTYPE>"
        ) from None
    except ParseError as error:
        cause = str(error).partition(": line")[0]
        raise ScenarioError(
            f"line {error.position[0]}: broken XML ({cause}); correct it or export the file again"
        ) from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return root


def _members(outermost: Element) -> Iterator[tuple[Element, bool]]:
    """The children of a graph and of those nested in it, and whether their edges are directed."""
    for graph in outermost.iter("graph"):
        default = graph.get("edgedefault", outermost.get("edgedefault", "undirected"))
        for element in graph:
            yield element, default.strip().lower() == "directed"


def _id(element: Element, key: str) -> AgentId:
    text = _clean(element.get(key))
    if not text:
        raise ScenarioError(f'it has no {key}; add {key}="..."')
    return agent_id(text)


def _clean(text: str | None) -> str:
    return unicodedata.normalize("NFC", text or "").strip()
