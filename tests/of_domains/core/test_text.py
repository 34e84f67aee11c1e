import pytest
from hypothesis import given
from hypothesis import strategies as st

from domains import InputError
from domains.core.text import read_text
from domains.ctp.graph import read_graph
from domains.racetrack.track import read_track
from tests.of_domains.untidy import ENCODINGS, seeded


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


@pytest.mark.parametrize("encoding", ENCODINGS)
def test_a_file_of_symbols_with_a_short_comment_is_read_in_any_encoding(file, encoding):
    for comment in ("é", "Müller, größe ÄÖÜ", "± 5 µs, 20 °C ×½"):
        for body in ("2,2\nS.\n#F\n", "p 3 2\ne 1 2 0.5 1\ne 2 3 1 2\n"):
            text = f"# {comment}\n{body}"
            file.write_bytes(text.encode(encoding))
            assert read_text(file) == text
