import pytest

from coordinator.files.graphs import read_graph


@pytest.fixture
def write(tmp_path):
    """Saves text, as UTF-8, or bytes, and returns the path."""

    def save(content, name="data.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def links():
    """A graph's weights by (sender, receiver)."""
    return lambda graph: {(graph.agents[s], graph.agents[r]): w for s, r, w in graph.links}


@pytest.fixture
def load(write, links):
    """The links of a graph file with this content."""
    return lambda content, name="data.csv", **keys: links(read_graph(write(content, name), **keys))
