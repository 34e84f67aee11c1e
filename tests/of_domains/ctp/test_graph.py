import pytest
from hypothesis import given
from hypothesis import strategies as st

from domains import Ctp, InputError
from domains.ctp.graph import Road, RoadGraph, read_graph
from tests.of_domains.untidy import saved_by_someone, seeded


@st.composite
def graphs(draw):
    nodes = draw(st.integers(2, 12))
    pairs = st.tuples(st.integers(0, nodes - 1), st.integers(0, nodes - 1))
    road = st.tuples(
        pairs.filter(lambda pair: pair[0] != pair[1]), st.floats(0, 1), st.floats(0, 1e9)
    )
    roads = [
        Road(*ends, probability, cost)
        for ends, probability, cost in draw(st.lists(road, max_size=12))
    ]
    return RoadGraph(nodes, (*roads, Road(0, nodes - 1, 0.5, 1.5)))


@seeded
@given(graph=graphs(), gap=st.sampled_from([" ", "\t", "   "]), data=st.data())
def test_an_untidy_graph_reads_like_a_clean_one(file, graph, gap, data):
    words = [("p", graph.nodes, len(graph.roads))]
    words += [("e", a + 1, b + 1, probability, cost) for a, b, probability, cost in graph.roads]
    file.write_bytes(data.draw(saved_by_someone([gap.join(map(str, line)) for line in words])))
    assert read_graph(file) == graph


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1: the file is empty"),
        ("e 1 2 0.5 1", "line 1: expected 'p NODES ROADS'"),
        ("p 2 2\ne 1 2 0.5 1", "line 1: 2 roads are declared, but the file has 1"),
        ("p 2 1\ne 1 2 0.5 1\ne 1 2 0.5 1", "line 1: 1 roads are declared, but the file has 2"),
        ("p 2 1\n\ne 1 3 0.5 1", "line 3: a node must be a whole number in 1..2"),
        ("p 2 1\ne 0 2 0.5 1", "line 2: a node"),
        ("p 2 1\ne 1 2 1.5 1", "line 2: the probability"),
        ("p 2 1\ne 1 2 0,5 1", "line 2: the probability"),
        ("p 2 1\ne 1 2 50% 1", "line 2: the probability"),
        ("p 2 1\ne 1 2 0.5 -1", "line 2: the cost"),
        ("p 2 1\ne 1 2 0.5 nan", "line 2: the cost"),
        ("p 2 1\ne 1 2 0.5 1_0", "line 2: the cost"),
        ("p 2 1\ne 1 2 0.5 1 000", "line 2: expected 'e FROM TO PROB COST'"),
        ("p 3 1\ne 1 2 0.5 1", "line 1: the goal, node 3, is unreachable"),
        ("p 2 1\ne 1 2 0 1", "line 1: the goal, node 2, is unreachable"),
        ("p 999999999999 1\ne 1 2 1 1", "line 1: the number of nodes .* 2..256"),
        ("p 2 1\ne 1 2 1e-9 1", "almost never has a route"),
    ],
)
def test_a_bad_graph_is_refused(file, text, message):
    file.write_text(text)
    with pytest.raises(InputError, match=f"my file.txt.*{message}"):
        Ctp(file)
