import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from domains import Ctp, InputError, Racetrack
from domains.ctp.graph import Road, RoadGraph, read_graph
from domains.racetrack.track import read_track
from tests.shared import SHARED, needs_shared, paper_track

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]
MAPS = {
    "bonet": (lambda rows, columns: [f"dim: {rows} {columns}"], "x.sg"),
    "mdp-lib": (lambda rows, columns: [f"{columns}", f"{rows}"], "X SG"),
    "zmdp": (lambda rows, columns: ["discount 1.0", "errorProbability 0.1", "---"], "@ sf"),
    "course": (lambda rows, columns: [f"{rows},{columns}"], "#.SF"),
}


@st.composite
def saved_by_someone(draw, lines):
    untidy = []
    for line in lines:
        untidy += draw(
            st.lists(st.sampled_from(["", "# café, über", "% note", "// note"]), max_size=1)
        )
        untidy.append(line + draw(st.sampled_from(["", " ", "  \t"])))
    ending = draw(st.sampled_from(["\n", "\r\n", "\r"]))
    text = ending.join(untidy) + draw(st.sampled_from(["", ending, ending * 3]))
    return text.encode(draw(st.sampled_from(ENCODINGS)))


@st.composite
def graphs(draw):
    nodes = draw(st.integers(2, 12))
    pairs = st.tuples(st.integers(0, nodes - 1), st.integers(0, nodes - 1))
    road = st.tuples(
        pairs.filter(lambda pair: pair[0] != pair[1]), st.floats(0, 1), st.floats(0, 1e9)
    )
    roads = [Road(*ends, chance, cost) for ends, chance, cost in draw(st.lists(road, max_size=12))]
    return RoadGraph(nodes, (*roads, Road(0, nodes - 1, 0.5, 1.5)))


@pytest.fixture(scope="module")
def file(tmp_path_factory):
    return tmp_path_factory.mktemp("dossier été") / "my file.txt"


@seeded
@given(graph=graphs(), gap=st.sampled_from([" ", "\t", "   "]), data=st.data())
def test_an_untidy_graph_reads_like_a_clean_one(file, graph, gap, data):
    words = [("p", graph.nodes, len(graph.roads))]
    words += [("e", a + 1, b + 1, chance, cost) for a, b, chance, cost in graph.roads]
    file.write_bytes(data.draw(saved_by_someone([gap.join(map(str, line)) for line in words])))
    assert read_graph(file) == graph


@seeded
@given(form=st.sampled_from(list(MAPS)), width=st.integers(2, 9), data=st.data())
def test_an_untidy_map_reads_like_a_clean_one(file, form, width, data):
    row = st.text("x.sg", min_size=width, max_size=width)
    rows = (*data.draw(st.lists(row, max_size=5)), "s".ljust(width - 1, ".") + "g")
    header, cells = MAPS[form]
    body = [row.translate(str.maketrans("x.sg", cells)) for row in rows]
    file.write_bytes(data.draw(saved_by_someone([*header(len(rows), width), *body])))
    assert read_track(file).rows == rows


@seeded
@given(
    sample=st.sampled_from(
        [b"p 3 2\ne 1 2 0.5 1\ne 2 3 1 2\n", b"dim: 2 3\ns..\n.xg\n", b"2,2\nS.\n#F"]
    ),
    place=st.integers(0, 30),
    length=st.integers(0, 3),
    junk=st.binary(max_size=4),
)
def test_a_mangled_file_is_read_or_refused_by_name(file, sample, place, length, junk):
    file.write_bytes(sample[:place] + junk + sample[place + length :])
    try:
        outcome = (read_graph if sample[0] == ord("p") else read_track)(file)
    except InputError as error:
        outcome = str(error)
    assert not isinstance(outcome, str) or outcome.startswith(str(file))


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


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("s.g", "line 1: unknown map format"),
        ("dim: 2 3\ns.g\n..", "line 3: the row has 2 cells, not 3"),
        ("dim: 2 3\ns.g", "line 1: 2 rows are declared, but the file has 1"),
        ("dim: 1 3\n..g", "line 1: the map has no start"),
        ("dim: 1 3\ns..", "line 1: the map has no goal"),
        ("dim: 1 3\nsxg", "line 1: the goal is unreachable"),
        ("dim: 1 3\ns?g", "line 2: column 2 is '\\?'"),
        ("dim: 99999999 99999999", "line 1: the number of rows .* 1..500"),
        ("3\n1\nSPG", "line 3: column 2 is a pothole"),
        ("4\n2\nS  G\nX", "line 4: .*spaces are road"),
        ("a 1\n---\n@s f@\n@@@@", "line 4: the row has 4 cells"),
        ("2,4\nS..F\n#?.#", "line 3: column 2"),
    ],
)
def test_a_bad_map_is_refused(file, text, message):
    file.write_text(text)
    with pytest.raises(InputError, match=f"my file.txt.*{message}"):
        Racetrack(file)


@needs_shared
def test_public_maps_in_the_other_formats():
    formats, small = SHARED / "data/track-formats", read_track(paper_track("barto-small")).rows
    assert read_track(formats / "mdplib-barto-small.track").rows == small
    bordered = read_track(formats / "zmdp-small-b.racetrack").rows
    assert tuple(row[1:-1] for row in bordered[1:-1]) == small
    assert read_track(formats / "course-L-track.txt").rows[1] == "x" * 32 + "ggggx"
    with pytest.raises(InputError, match=r"line 4: column 5 is an error cell \('o'\)"):
        read_track(formats / "mdplib-square-2-error.track")
