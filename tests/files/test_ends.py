"""Edge lists whose first columns, or first line, are not what they seem."""

import pytest

import trustsync
from coordinator.errors import ScenarioError
from coordinator.files.graphs import read_graph

CHAIN = {(1, 2): 1, (2, 3): 1, (3, 4): 1}
LINES = "L1,1,2,0.1\nL2,2,3,0.2\nL3,3,4,0.1"
NAMED = [
    "name,bus0,bus1,x\n" + LINES,
    "name,bus0,bus1,x,r\n" + LINES.replace("\n", ",0\n") + ",0",
    "name,bus0,bus1\nL1,1,2\nL2,2,3\nL3,3,4",
    "id,bus0,bus1\n1,1,2\n2,2,3\n3,3,4",
    "id,bus0,bus1,x\n" + LINES.replace("L", ""),
    "name,bus0,bus1,bus2\nL1,1,2,9\nL2,2,3,9\nL3,3,4,9",
    ",name,bus0,bus1\n0,L1,1,2\n1,L2,2,3\n2,L3,3,4",
    "NAME,BUS0,BUS1,X\n" + LINES,
    "# name bus0 bus1\nL1 1 2\nL2 2 3\nL3 3 4",
    "Lines of a grid\n\nkind;name;bus1;bus0\nac;L1;2;1\nac;L2;3;2\ndc;L3;4;3",
]


@pytest.mark.parametrize("text", NAMED)
def test_ends_name_the_columns(load, text):
    assert load(text, ends=["bus0", "bus1"]) == CHAIN


@pytest.mark.parametrize("keys", [{}, {"format": "edges"}, {"format": "edges", "weight": False}])
@pytest.mark.parametrize(
    "text", [*NAMED, "L1,1,2,9\nL2,2,3,9", "L1,a,b\nL2,b,c", "line,p,q\nA,1,2\nB,1,3"]
)
def test_without_them_every_error_leads_to_them(load, text, keys):
    with pytest.raises(ScenarioError, match=r'ends = \["bus0", "bus1"\]'):
        load(text, **keys)


@pytest.mark.parametrize("header", ["", "name,p,q,x\n", "name,to,from,x\n"])
def test_ends_may_be_places(load, header):
    assert load(header + LINES, ends=[2, 3]) == CHAIN
    weighted = load(header + LINES, ends=[3, 2], weight="x" if header else "column 4")
    assert weighted == {(2, 1): 0.1, (3, 2): 0.2, (4, 3): 0.1}


def test_unknown_titles_are_noted_with_the_key(write):
    assert "ends = " in read_graph(write("k,p,q\n1,2,3\n2,3,4\n3,4,1\n4,1,3\n5,2,4")).notes[0]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"ends": ["bus0", "bus_1"]}, "ends: 0 columns have the title 'bus_1'; .*'bus1'"),
        ({"ends": [2, 9]}, "ends: the columns count from 1 to 4"),
        ({"ends": ["bus0"]}, "two columns"),
        ({"ends": [2, 2]}, "two columns"),
        ({"ends": [2, 3], "format": "matrix"}, "only to edge lists"),
    ],
)
def test_the_key_is_checked(write, links, keys, message):
    graph = {"file": write(NAMED[0]), "ends": ["bus0", "bus1"]}
    scenario = {"dynamics": {"A": [[0]], "B": [[1]]}, "graph": graph}
    assert links(trustsync.load(scenario).graph) == CHAIN
    with pytest.raises(ScenarioError, match=message):
        trustsync.load(scenario | {"graph": graph | keys})


@pytest.mark.parametrize(
    ("text", "noted"),
    [
        ("4 3\n1 2\n2 3\n1 4", True),
        ("3 4\n0 1\n1 2\n0 3", True),
        ("4 4 3\n1 2 1\n2 3 1\n1 4 1", True),
        ("# a net\n4,3\na,b,0.5\nb,c,1\na,d,2", True),
        ("3 4\n1 2\n2 1\n2 3\n3 2", True),
        ("3 2\n1 2\n2 1\n2 3\n3 2", True),
        ("1 2\n2 3\n3 1", False),
        ("from to\n4 3\n1 2\n2 3\n1 4", False),
    ],
)
def test_a_first_line_of_counts_is_noted(write, text, noted):
    assert ("counts the agents and edges" in str(read_graph(write(text)).notes)) == noted
