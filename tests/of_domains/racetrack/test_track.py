import pytest
from hypothesis import given
from hypothesis import strategies as st

from domains import (
    InputError,
    Racetrack,
)
from domains.racetrack.track import read_track
from tests.of_domains.untidy import saved_by_someone, seeded
from tests.shared import SHARED, needs_shared, paper_track

MAPS = {
    "bonet": (lambda rows, columns: [f"dim: {rows} {columns}"], "x.sg"),
    "mdp-lib": (lambda rows, columns: [f"{columns}", f"{rows}"], "X SG"),
    "zmdp": (lambda rows, columns: ["discount 1.0", "errorProbability 0.1", "---"], "@ sf"),
    "course": (lambda rows, columns: [f"{rows},{columns}"], "#.SF"),
}


@seeded
@given(form=st.sampled_from(list(MAPS)), width=st.integers(2, 9), data=st.data())
def test_an_untidy_map_reads_like_a_clean_one(file, form, width, data):
    row = st.text("x.sg", min_size=width, max_size=width)
    rows = (*data.draw(st.lists(row, max_size=5)), "s".ljust(width - 1, ".") + "g")
    header, cells = MAPS[form]
    body = [row.translate(str.maketrans("x.sg", cells)) for row in rows]
    file.write_bytes(data.draw(saved_by_someone([*header(len(rows), width), *body])))
    assert read_track(file).rows == rows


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


def test_an_mdp_lib_map_may_draw_its_road_with_dots(tmp_path):
    for name, road in (("dots", "."), ("spaces", " ")):
        (tmp_path / name).write_text(f"5\n3\nXXXXX\nXS{road}GX\nXXXXX")
        assert Racetrack(tmp_path / name).track.rows == ("xxxxx", "xs.gx", "xxxxx")
