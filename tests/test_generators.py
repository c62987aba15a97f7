import pytest

from coordinator.errors import ScenarioError
from coordinator.generators import generate


def pairs(graph):
    return {f"{graph.agents[s]}{graph.agents[r]}" for s, r, _ in graph.links}


@pytest.mark.parametrize(
    ("kind", "keys", "expected"),
    [
        ("chain", {"size": 3}, "12 23"),
        ("chain", {"size": 3, "directed": False}, "12 21 23 32"),
        ("star", {"size": 3}, "12 13"),
        ("ring", {"size": 3}, "12 23 31"),
        ("ring", {"size": 2, "directed": False}, "12 21"),
        ("ring", {"size": 1}, ""),
        ("circulant", {"size": 4, "offsets": [2, -1]}, "13 24 31 42 14 21 32 43"),
        ("complete", {"size": 3}, "12 13 21 23 31 32"),
        ("grid", {"rows": 2, "columns": 2}, "12 21 13 31 24 42 34 43"),
        ("grid", {"rows": 2, "columns": 3, "directed": True}, "12 23 45 56 14 25 36"),
        ("random", {"size": 3, "probability": 1}, "12 13 21 23 31 32"),
    ],
)
def test_links(kind, keys, expected):
    graph = generate(kind, **keys)
    assert pairs(graph) == set(expected.split())
    assert graph.notes == ()


@pytest.mark.parametrize("seed", range(5))
def test_random_has_a_spanning_tree(seed):
    graph = generate("random", size=30, probability=0, seed=seed)
    assert (graph.roots, len(graph.links)) == ([0], 29)


@pytest.mark.parametrize(("kind", "keys"), [("random", {}), ("robust", {"r": 2})])
def test_the_seed_fixes_the_graph(kind, keys):
    first, again, other = (generate(kind, size=20, seed=seed, **keys) for seed in (1, 1, 2))
    assert first == again != other


@pytest.mark.parametrize(
    ("kind", "keys", "message"),
    [
        ("torus", {"size": 3}, "use one of chain"),
        ("ring", {}, "graph.size is missing"),
        ("ring", {"size": 0}, "at least 1"),
        ("ring", {"size": 3, "r": 2}, "graph.r does not apply"),
        ("grid", {"size": 4, "rows": 2, "columns": 2}, "graph.size does not apply"),
        ("circulant", {"size": 3, "offsets": [3]}, "no other agent"),
        ("random", {"size": 3, "probability": float("nan")}, "from 0 to 1"),
        ("random", {"size": 3, "seed": -1}, "graph.seed"),
        ("robust", {"size": 4, "r": 3}, "at least 5 agents"),
        ("chain", {"size": 10**12}, "limit"),
        ("grid", {"rows": 10**6, "columns": 10**6}, "limit"),
        ("complete", {"size": 10_000}, "limit"),
        ("random", {"size": 10_000, "probability": 0.5}, "limit"),
        ("robust", {"size": 10_000, "r": 4_000}, "limit"),
        ("circulant", {"size": 10_000, "offsets": range(1, 5_000)}, "limit"),
    ],
)
def test_refusals(kind, keys, message):
    with pytest.raises(ScenarioError, match=message):
        generate(kind, **keys)
