"""Graph files as other programs save them: each is read rightly, noted, or refused by name."""

import pytest

from coordinator.errors import ScenarioError
from coordinator.files.graphs import read_graph

CHAIN = {(1, 2): 1, (2, 3): 1}
WEIGHTED = {(1, 2): 0.5, (2, 3): 2}
BOTH_WAYS = {("a", "b"): 1, ("b", "a"): 1}
GML = "graph [ node [ id 1 label {} ] node [ id 2 label {} ] node [ id 3 label {} ] {} ]"


@pytest.mark.parametrize(
    ("text", "keys", "expected"),
    [
        ("source,target,TYPE\na,b,undirected", {}, BOTH_WAYS),
        ("source,target,directed\na,b,FALSE", {}, BOTH_WAYS),
        ('"","V1","V2"\n"1",1,2\n"2",2,3\n"3",1,2', {}, CHAIN),
        ('"V1" "V2"\n"1" 1 2\n"2" 2 3\n"3" 1 2', {}, CHAIN),
        (",0,1\n0,1,2\n1,2,3\n2,1,2", {}, CHAIN),
        (",0,1,2\n0,1,2,0.5\n1,2,3,2", {}, WEIGHTED),
        (",0,1\n0,a,b\n1,b,a", {"format": "edges"}, BOTH_WAYS),
        ("from,to\n#1,#2\n# a remark\nx,#1", {}, {("#1", "#2"): 1, ("x", "#1"): 1}),
        ("from,to\n1,2\n#3,1\n2,3", {}, CHAIN),
        ("from,to\n1e3,1000", {}, {("1e3", 1000): 1}),
        ("1.0e+00 2.0e+00\n2.0e+00 3.0e+00\n1 2", {}, CHAIN),
        ("0,0,0\n-0.5,0.5,0\n0,-2,2", {"laplacian": True}, WEIGHTED),
        ("0,-0.5,0\n0,0.5,-2\n0,0,2", {"laplacian": True, "transpose": True}, WEIGHTED),
        ("fbus,tbus,r,x\n1,2,0,0.5\n2,3,0,2", {"weight": "x"}, WEIGHTED),
        ("% asym positive\n1 2 0.5 1200000\n2 3 2 1200001", {}, WEIGHTED),
    ],
)
def test_it_is_read(load, text, keys, expected):
    assert load(text, **keys) == expected


@pytest.mark.parametrize(
    ("text", "keys", "note"),
    [
        ("i,j,w\n1,2,0.5\n2,3,2", {}, "all weights are 1; to use one of ['w']"),
        (
            GML.format(1, 2, 3, "edge [ source 1 target 2 speed 5 ] edge [ source 2 target 3 ]"),
            {"weight": "speed"},
            "edges without 'speed' have weight 1: 1 of 2",
        ),
        ("from,to\n1,2\n#3,1", {}, "these lines start with # and are left out: [3]"),
        ("from,to\nHub,hub", {}, "'Hub' and 'hub'"),
        ("from,to\nHub,Hu\u200bb", {}, r"'Hub' and 'Hu\u200bb'"),
        ("from,to\n01,1", {}, "1 and '01'"),
    ],
)
def test_it_is_noted(write, text, keys, note):
    assert note in "".join(read_graph(write(text), **keys).notes)


def test_repeated_labels_are_numbered_apart(write):
    graph = read_graph(write(GML.format('"Hub"', '"Hub_1"', '"Hub"', "")), names="label")
    assert graph.agents == ("Hub_1", "Hub_2", "Hub_3") and "numbered apart" in graph.notes[0]


def test_the_reading_says_columns_direction_and_what_was_left_out(write):
    assert read_graph(write("to,from,colour,weight\n1,2,red,3\n#1,3,red,1")).reading == (
        "an edge list from 'from' to 'to', directed: "
        "2 agents, 1 links, weights from 'weight'; not used: 'colour'"
    )


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        ("# name: S\n# type: sparse matrix\n# nnz: 1\n2 1 1", {}, "Octave's text format"),
        ("#run.py\n# GMT Thu Jan  1 00:00:00 2026\n# \n1 2 3", {}, "networkx adjacency list"),
        ("1 2 3\n2 3 1", {"name": "g.adjlist"}, ".adjlist files are not read"),
        ('*Vertices 2\n1 "a"\n2 "b"\n*Edges\n1 2', {}, "Pajek"),
        ("digraph G {\n a -> b\n}", {}, "Graphviz"),
        ("% bip unweighted\n1 1\n1 2", {}, "bipartite"),
        ("1,-1,0\n-1,2,-1\n0,-1,1", {}, "laplacian = true"),
        ("0,0,0,0\n-1,1,0,0\n0,-2,2,0\n0,0,-1,1", {}, "laplacian = true"),
        ("0,-1\n0,1", {"laplacian": True}, "set transpose = true"),
        ("0,1\n1,0", {"laplacian": True}, "off its diagonal"),
        ("p,q,r,x,b\n1,2,0,0.1,0\n2,3,0,0.2,0", {}, "for an edge list, name the columns"),
    ],
)
def test_it_is_refused_with_the_true_cause(load, text, keys, cause):
    with pytest.raises(ScenarioError, match=cause):
        load(text, **keys)
