from hypothesis import given
from hypothesis import strategies as st

from domains import InputError
from domains.ctp.graph import read_graph
from domains.racetrack.track import read_track
from tests.of_domains.untidy import seeded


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
