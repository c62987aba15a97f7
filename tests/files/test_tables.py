import pytest

from coordinator.errors import ScenarioError
from coordinator.files.graphs import read_graph

EDGES = {(1, 2): 0.5, (2, 3): 2.0}
RING = {(2, 1): 0.5, (3, 2): 1.0, (4, 3): 1.0, (1, 4): 2.0}
ROWS = ["0,0.5,0,0", "0,0,1,0", "0,0,0,1", "2,0,0,0"]


def matrix(header=None, labels=None):
    rows = [f"{label},{row}" for label, row in zip(labels, ROWS, strict=True)] if labels else ROWS
    return "\n".join([header, *rows] if header else rows)


@pytest.mark.parametrize(
    "text",
    [
        "1 2 0.5\n2 3 2",
        "# net\n% more\n1\t2\t0.5\n\n2  3 2 # last\n",
        "1;2;0,5\n2;3;2",
        "1 2 0,5\n2 3 2",
        'sep=,\n"1","2","0,5"\n2, 3, 2,,',
        "My network,,\n,,\nSource,Target,Weight\n1,2,0.5\n2,3,2",
        "My first network\nfrom to weight\n1 2 0.5\n2 3 2",
        "weight,target,source\n0.5,2,1\n2,3,2",
        ",source,target,weight\n0,1,2,0.5\n1,2,3,2",
        "1E+00,2,0.5\n２,3,2",
        "a,b,weight\n1,2,0.5\n2,3,2",
        "# source target cost weight\n1 2 9 0.5\n2 3 9 2",
        "1.000e+00 2.000e+00 5.0e-01\n2.0 3.0 2.0",
        "1 2 {'weight': 0.5, 'cost': 3}\n2 3 {'cost': 1, 'weight': np.float64(2.0)}",
    ],
)
def test_spellings_of_an_edge_list(load, text):
    assert load(text) == EDGES


def test_names_that_look_like_titles_are_agents(load):
    assert load("u,v\nv,w") == {("u", "v"): 1, ("v", "w"): 1}
    assert load("node1,node2\nnode2,node3") == {("node1", "node2"): 1, ("node2", "node3"): 1}
    assert load("New York,Bus #1\nBus #1,7") == {("New York", "Bus #1"): 1, ("Bus #1", 7): 1}


def test_only_the_chosen_column_is_a_weight(load):
    text = "source,target,cost\n1,2,7"
    assert load(text) == {(1, 2): 1}
    assert load(text, weight="cost") == {(1, 2): 7}
    assert load("1 2 -5 99", format="edges", weight=False) == {(1, 2): 1}


def test_direction(load):
    both = {(1, 2): 1, (2, 1): 1}
    assert load("1 2", transpose=True) == {(2, 1): 1}
    assert load("1 2", directed=False) == both
    assert load("# Undirected graph: x\n1 2") == both
    assert load("Source,Target,Type\n1,2,Undirected") == both


def test_loops_and_repeats_are_noted(write, links):
    graph = read_graph(write("1 2 1\n1 2 3\n5 5 1\n2 1 0"))
    assert (graph.agents, links(graph), len(graph.notes)) == ((1, 2, 5), {(1, 2): 3}, 2)


@pytest.mark.parametrize(
    "text",
    [
        matrix(),
        matrix().replace(",", ";").replace(".", ","),
        matrix().replace(",", "  "),
        matrix("Adjacency"),
        matrix("1,2,3,4"),
        matrix(",1,2,3,4", "1234"),
        matrix("agent,1,2,3,4", "1234"),
        matrix("1,2,3,4", "1234"),
        matrix(None, "1234"),
    ],
)
def test_spellings_of_a_matrix(load, text):
    assert load(text) == RING


@pytest.mark.parametrize(
    "text",
    [
        matrix(",u,v,w,x", "uvwx"),
        matrix("u,v,w,x"),
        matrix("u,v,w,x", "uvwx"),
        matrix(",u,v,w,x", "0123"),
        matrix(None, "uvwx"),
        "Links\n\n,u,v,w,x\nx,2,0,0,0\nu,0,0.5,0,0\nv,0,0,1,0\nw,0,0,0,1",
    ],
)
def test_labelled_matrix(load, text):
    assert load(text) == {("v", "u"): 0.5, ("w", "v"): 1, ("x", "w"): 1, ("u", "x"): 2}


def test_small_matrices_that_are_no_edge_lists(load):
    assert load("0,0,0\n1,0,0\n0,1,0") == {(1, 2): 1, (2, 3): 1}
    assert load("node1,node2,node3\n0,0,0\n1,0,0\n0,0,0") == {("node1", "node2"): 1}
    assert load("0,0.5\n0,0") == {(2, 1): 0.5}
    assert load(",a,b\na,0,1\nb,0,0") == {("b", "a"): 1}


def test_a_table_that_fits_both_formats_needs_the_key(load):
    text = "1,2\n2,3"
    with pytest.raises(ScenarioError, match='format = "edges" or format = "matrix"'):
        load(text)
    assert load(text, format="edges") == {(1, 2): 1, (2, 3): 1}
    assert load(text, format="matrix") == {(1, 2): 2, (2, 1): 2}


@pytest.mark.parametrize(
    ("text", "keys", "message"),
    [
        ("", {}, "no data"),
        ("a,b\nb,c\n#N/A,a", {}, "line 3: '#N/A' is no agent id"),
        ("1,2\n2,3\n3,0.5\n4,1", {}, "line 3: '0.5' is no agent id"),
        ("target,weight\na,1\nb,2\nc,3", {}, "line 1: these titles"),
        (matrix(",a,b,c,d", "abcd").replace("\n", ",ok\n") + ",ok", {}, "matrix"),
        ("1,2\n2,3\n3,4\n5", {}, "line 4: an edge needs"),
        ("1,2,1\n2,3,heavy", {}, "line 2: weight: 'heavy' is not a number"),
        ("1,2,1\n2,3,-1", {}, "line 2: the weight is -1"),
        ("from,to,weight\n1,2,", {}, "line 2: weight: the cell is empty"),
        ("from,to,weight\n1,2,0,5", {}, "line 2: 4 cells under 3 titles"),
        ("1\t2\t1,500", {}, "could be 1.5 or 1500"),
        ('1,"2\n2,3', {}, "line 1: a quotation mark"),
        ("from,to,cost\n1,2,1", {"weight": "price"}, "use one of cost"),
        ("1 2", {"variable": "A"}, "only to MAT-files"),
        ("1 2", {"names": "label"}, "no node has an attribute"),
        ("1 2", {"format": "dot"}, "format 'dot' is unknown"),
        ("\n".join(ROWS[:3]), {}, "3 rows of 4 cells"),
        (matrix().replace("0.5", ""), {}, "line 1, column 2: the cell is empty"),
        (matrix().replace("0.5", "-1"), {}, "row 1, column 2.*Laplacian"),
        (matrix().replace("0,0,1,0", "0,0,1"), {}, "line 2: 3 entries"),
        (matrix(",a,b,c,d", "abce"), {}, "line 5: the row label 'e'"),
    ],
)
def test_refusals(load, text, keys, message):
    with pytest.raises(ScenarioError, match=f"data.csv: .*{message}"):
        load(text, **keys)
