"""A table as text that is the same for every format, and the ways to fit it to a width."""

import math
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

MATH = r"\$[^$]+\$"
_WORD = 14  # letters, which no line break parts


@dataclass(frozen=True)
class Text:
    """One entry of a table.

    Attributes:
        text: What it says.
        bold: Whether it wins.
        mark: The symbol of its gravest caveat, if any.
        value: The number by which a page sorts it.
        hint: The details that a page shows under the pointer.
    """

    text: str
    bold: bool = False
    mark: str = ""
    value: float = math.nan
    hint: str = ""


Row = list[Text]


@dataclass(frozen=True)
class Table:
    """A table, ready for any format.

    Attributes:
        name: What it shows, in a few words. Its label in LaTeX is made from them.
        place: The problems and the budget that it is about.
        subject: What its entries are.
        heads: Each column's name, and a detail such as a budget.
        labels: How many columns, from the left, name the row.
        blocks: Its rows, in groups.
        foot: The rows that say what the results cost.
        notes: What a reader must know to read it rightly.
        details: The rest, which only the page shows.
        budget: The budget of its contest, if that has one.
        may_turn: Whether its columns are planners, which could as well be its rows.
    """

    name: str
    place: str
    subject: str
    heads: list[tuple[str, str]]
    labels: int
    blocks: list[list[Row]]
    foot: list[Row] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    details: list[str] = field(default_factory=list)
    budget: str = ""
    may_turn: bool = False

    @property
    def title(self) -> str:
        return ": ".join(filter(None, (self.place, self.subject)))

    @property
    def caption(self) -> str:
        """The title as a sentence, which cannot begin with a name in lower case."""
        place = f" ({self.place})" if self.place else ""
        return f"{self.subject[:1].upper()}{self.subject[1:]}{place}."

    @property
    def sections(self) -> list[list[Row]]:
        """The groups of rows between two rules."""
        return [rows for rows in [*self.blocks, self.foot] if rows]

    @property
    def rows(self) -> list[Row]:
        return [row for rows in self.sections for row in rows]

    def turned(self) -> "Table":
        """Give each planner a row, and each row a column."""
        heads = [("planner", "")]
        for first, *others in (row[: self.labels] for row in self.rows):
            heads.append((first.text, " ".join(label.text for label in others).strip()))
        rows = []
        for column in range(self.labels, len(self.heads)):
            name = Text(" ".join(self.heads[column]).strip())
            rows.append([name, *(row[column] for row in self.rows)])
        return replace(self, heads=heads, labels=1, blocks=[rows], foot=[])

    def parts(self, widths: Callable[["Table"], list[float]], room: float) -> list["Table"]:
        """Split the columns evenly into tables that fit the room. Each repeats the labels."""
        own = widths(self)
        labels = list(range(self.labels))
        others = range(self.labels, len(own))
        for count in range(1, len(others) + 1):
            size = math.ceil(len(others) / count)
            parts = [
                [*labels, *others[start : start + size]] for start in range(len(others))[::size]
            ]
            if all(sum(own[column] for column in part) <= room for part in parts):
                break
        return list(map(self._with_columns, parts))

    def _with_columns(self, columns: list[int]) -> "Table":
        def kept(row: list[Any]) -> list[Any]:
            return [row[column] for column in columns]

        blocks = [list(map(kept, rows)) for rows in self.blocks]
        return replace(self, heads=kept(self.heads), blocks=blocks, foot=list(map(kept, self.foot)))


def wrapped(text: str, most: int, *, has_math: bool = False) -> list[str]:
    """Break text into lines of at most so many characters, where a name allows it.

    With `has_math`, a formula stays whole.
    """
    formula = f"{MATH}|" if has_math else ""
    letters = rf"(?:{formula}\d,(?=\d)|[^\s_,(/]){{0,{max(most, _WORD) - 1}}}"
    lines = [""]
    for piece in re.findall(rf"\(?{letters}[_,/]?\s*", " ".join(text.split())):
        if piece and lines[-1] and len((lines[-1] + piece).strip()) > most:
            lines.append("")
        lines[-1] += piece
    return [line.strip() for line in lines]


def slug(text: str) -> str:
    """Make text fit for a file's name or a label."""
    words = re.findall(r"(?:[A-Za-z0-9]|(?<=\d)\.(?=\d))+", text.replace("..", " to "))
    return "-".join(words)[:100]


def distinct(names: list[str]) -> list[str]:
    """Number each name that an earlier one has already, in capitals or not."""
    taken: dict[str, str] = {}
    for name in names:
        free = name
        number = 1
        while free.lower() in taken:
            number += 1
            free = f"{name}-{number}"
        taken[free.lower()] = free
    return list(taken.values())
