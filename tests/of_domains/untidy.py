"""Files as people really save them."""

from hypothesis import settings
from hypothesis import strategies as st

seeded = settings(derandomize=True, database=None, deadline=None, max_examples=150)
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1"]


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
