"""GraphML, and GML as the same tree of elements. No entity is expanded, and nothing is fetched.

The readers of networkx refuse mixed directions and undeclared parallel edges, forget which way
an undirected edge was written, and split GML's number 1e-05.
"""

import html
import re
import unicodedata
from collections.abc import Iterator
from xml.etree.ElementTree import Element, ParseError, SubElement

import defusedxml.ElementTree

from agents.specs import AgentId
from coordinator import limits
from coordinator.errors import ScenarioError, about
from coordinator.files.network import Edge, Network
from coordinator.files.text import check_limit
from coordinator.graph import agent_id

_MAX_TAGS = 20 * limits.LINKS
_MAX_DEPTH = 100
_TRUE = ("true", "1")
_ENTITY = re.compile(r"&#?\w{1,10};")
_GAP = r"(?:\s|#.*)*+"
_PAIR = re.compile(rf'(?:([^\W\d][\w.-]*+){_GAP}("[^"]*"|\[|[^\s\[\]"]+)|(\]|[^\s#]+)|\A){_GAP}')


def read_graphml(text: str) -> Network:
    check_limit(text.count("<"), _MAX_TAGS, "tags")
    try:
        # The text is decoded already, so its declaration no longer applies.
        root = defusedxml.ElementTree.fromstring(re.sub(r"\A(\s*)<\?xml\s[^>]*>", r"\1", text))
    except defusedxml.DefusedXmlException:
        raise ScenarioError("XML entities are never expanded; remove the <!DOCTYPE>") from None
    except ParseError as error:
        raise ScenarioError(f"line {error.position[0]}: broken XML ({error})") from None
    for element in root.iter():
        element.tag = element.tag.rpartition("}")[2]
    return _network(root)


def read_gml(text: str) -> Network:
    blocks, line = [Element("graphml")], 1
    for count, match in enumerate(_PAIR.finditer(text)):
        key, value, other = match.groups()
        check_limit(count, _MAX_TAGS, "keys")
        if len(blocks) > _MAX_DEPTH:
            raise ScenarioError(f"line {line}: blocks nest too deeply; check the brackets")
        if value == "[":
            blocks.append(SubElement(blocks[-1], key.lower(), place=f"line {line}"))
        elif value:
            value = _ENTITY.sub(lambda entity: html.unescape(entity[0]), value.strip('"'))
            SubElement(blocks[-1], "data", key=key).text = value
            if key in ("id", "source", "target"):
                blocks[-1].set(key, value)
            elif key == "directed" and _clean(value).lower() in _TRUE:
                blocks[-1].set("edgedefault", "directed")
        elif other == "]" and len(blocks) > 1:
            blocks.pop()
        elif other:
            raise ScenarioError(
                f"line {line}: {other[:40]!r} starts no pair of key and value; "
                "check the brackets, and put text in straight double quotes"
            )
        line += match[0].count("\n")
    if len(blocks) > 1:
        raise ScenarioError(f"{blocks[-1].get('place')}: the [ is never closed; add the ]")
    return _network(blocks[0])


def _network(root: Element) -> Network:
    if root.tag != "graphml" or len(root.findall("graph")) != 1:
        raise ScenarioError("the file holds no graph, or several; save exactly one")
    if root.findall(".//hyperedge"):
        raise ScenarioError("a <hyperedge> is no link between two agents; use <edge>")
    network, usual = Network(), root.findall("graph")[0].get("edgedefault", "")
    for _, node, attributes in _members(root, "node"):
        with about(node.get("place", f"node number {len(network.nodes) + 1}")):
            network.add_node(_id(node, "id"), attributes)
    for graph, edge, attributes in _members(root, "edge"):
        with about(edge.get("place", f"edge number {len(network.edges) + 1}")):
            source, target = _id(edge, "source"), _id(edge, "target")
        way = _clean(edge.get("directed", graph.get("edgedefault", usual))).lower()
        place = edge.get("place", f"edge {source} -> {target}")
        network.edges.append(Edge(source, target, way in (*_TRUE, "directed"), attributes, place))
    return network


def _members(root: Element, tag: str) -> Iterator[tuple[Element, Element, dict[str, str]]]:
    """Each node or edge with its graph, which may be nested, and its data or their defaults."""
    names, defaults = {}, {}
    for key in root.findall("key"):
        name = names[key.get("id")] = key.get("attr.name", key.get("id", ""))
        if (text := _clean(key.findtext("default"))) and key.get("for", tag) in (tag, "all"):
            defaults[name] = text
    for graph in root.iter("graph"):
        for element in graph.findall(tag):
            found = dict(defaults)
            for data in element.findall("data"):
                if text := _clean(data.text):
                    found[names.get(code := data.get("key", ""), code)] = text
                elif drawn := _clean(data.findtext(".//NodeLabel")):  # where yEd keeps labels
                    found.setdefault("label", drawn)
            yield graph, element, found


def _id(element: Element, key: str) -> AgentId:
    if not (text := _clean(element.get(key))):
        raise ScenarioError(f"it has no {key}; add one")
    return agent_id(text)


def _clean(text: str | None) -> str:
    return unicodedata.normalize("NFC", text or "").strip()
