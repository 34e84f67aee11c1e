"""Racetrack maps, in four file formats that are told apart by their headers."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from domains.core.errors import InputError
from domains.core.text import FilePath, Line, read_lines

MAX_SIDE = 500
WALL, ROAD, START, GOAL = "x.sg"

# In the course format a wall is '#', so there a comment must not go on like a row.
_COMMENT = re.compile(r"\s*(#|%|//|;)")
_COURSE_COMMENT = re.compile(r"\s*(#+\s+\S|#+[^#.SF\s]\w|#\s*$|%|//|;)")
_OWN_DYNAMICS = {"o": "an error cell", "P": "a pothole"}


class Format(NamedTuple):
    name: str
    cells: str  # wall, road, start, goal


BONET = Format("Bonet", "x.sg")
MDP_LIB = Format("mdp-lib", "X SG")
ZMDP = Format("ZMDP", "@ sf")
COURSE = Format("course", "#.SF")


@dataclass(frozen=True)
class Track:
    """Rows of `x` (wall), `.` (road), `s` (start) and `g` (goal)."""

    rows: tuple[str, ...]
    header: Line | None = None

    def error(self, message: str) -> InputError:
        """Make an error about the map as a whole."""
        return self.header.error(message) if self.header else InputError(message)


def read_track(path: FilePath) -> Track:
    lines = read_lines(path)
    content = [line for line in lines if line.text.strip() and not _COMMENT.match(line.text)]
    if not content:
        raise InputError(f"{path}, line 1: found no header such as 'dim: ROWS COLS'")
    form, header, height, width = _read_header(content)

    comment = _COURSE_COMMENT if form is COURSE and width != 1 else _COMMENT
    body = [
        line
        for line in lines[header.number :]
        if not comment.match(line.text) or (form is COURSE and line.text.strip() == "#" * width)
    ]
    if form is ZMDP:
        width = max((len(line.text.rstrip()) for line in body), default=0)
    body = [line for line in body if not _is_blank(line, form, width)]
    if max(len(body), width) > MAX_SIDE:
        raise header.error(f"the map is larger than the limit of {MAX_SIDE} cells a side")
    rows = tuple(_read_row(line, form, width) for line in body)
    if form is not ZMDP and len(rows) != height:
        raise header.error(f"{height} rows are declared, but the file has {len(rows)}")
    for cell, what in ((START, "start"), (GOAL, "goal")):
        if not any(cell in row for row in rows):
            written = form.cells[BONET.cells.index(cell)]
            raise header.error(f"the map has no {what} cell ({written!r})")
    return Track(rows, header)


def _read_header(content: list[Line]) -> tuple[Format, Line, int, int]:
    """Return the format, the header's last line, and the declared rows and columns."""
    first = content[0]
    text = _uncommented(first)
    for form, pattern in ((BONET, r"dim\s*:\s*(\S+)\s+(\S+)"), (COURSE, r"(\S+?)\s*,\s*(\S+)")):
        if match := re.fullmatch(pattern, text):
            return form, first, _side(first, match[1], "rows"), _side(first, match[2], "columns")
    if re.fullmatch(r"[+-]?\d+", text) and len(content) > 1:
        second = content[1]
        width = _side(first, text, "columns")
        return MDP_LIB, second, _side(second, _uncommented(second), "rows"), width
    for line in content:
        if re.fullmatch(r"-{3,}", _uncommented(line)):
            return ZMDP, line, 0, 0
    raise first.error(
        f"unknown map format: expected 'dim: ROWS COLS', 'ROWS,COLS', a line each for COLS and "
        f"ROWS, or settings that end in '---'; found {first.text[:40]!r}"
    )


def _is_blank(line: Line, form: Format, width: int) -> bool:
    """Where road is a space, a full row of spaces is road and not a blank line."""
    is_road = " " in form.cells and width > 0 and line.text.startswith(" " * width)
    return not line.text.strip() and not is_road


def _uncommented(line: Line) -> str:
    return _COMMENT.split(line.text)[0].strip()


def _side(line: Line, word: str, what: str) -> int:
    return line.integer(word, f"the number of {what}", 1, MAX_SIDE)


def _read_row(line: Line, form: Format, width: int) -> str:
    spaces_are_road = " " in form.cells
    text = line.text[:width] + line.text[width:].rstrip() if spaces_are_road else line.text.strip()
    if form is MDP_LIB:  # there '.' differs from road only in a problem with two objectives
        text = text.replace(".", " ")
    for column, cell in enumerate(text, 1):
        if form is MDP_LIB and cell in _OWN_DYNAMICS:
            raise line.error(
                f"column {column} is {_OWN_DYNAMICS[cell]} ({cell!r}), which has dynamics of its "
                f"own and is not supported"
            )
        if cell not in form.cells:
            raise line.error(
                f"column {column} is {cell!r}; a {form.name} map holds only {form.cells!r}"
            )
    if len(text) != width:
        hint = " (spaces are road, also at the end of a row)" if spaces_are_road else ""
        raise line.error(f"the row has {len(text)} cells, not {width}{hint}")
    return text.translate(str.maketrans(form.cells, WALL + ROAD + START + GOAL))
