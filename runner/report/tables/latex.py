"""Tables and figures as LaTeX that fits the two-column styles of AAAI and IEEE.

Nothing is shrunk below 9 points, which AAAI forbids. A table that is too wide for a column gets
shorter lines in its heads, is turned, takes both columns, or at last is split.
"""

import math
import re
from dataclasses import dataclass, replace
from functools import cache
from itertools import product, zip_longest
from typing import NamedTuple

from runner.report.tables.table import MATH, Row, Table, Text, distinct, slug, wrapped

_COLUMN = 236  # points: AAAI's, which is the narrower, less the room of a mark
_BOTH_COLUMNS = 500
_GAP = 6  # between two columns, where room is short
_WIDEST_GAP = 12
_FONT = 9
_LINES = 54  # of a table and its notes fit on a page, with a caption
_LONGEST_WORD = 24
# The widths of Times, in ems, rounded up. Any other character of ASCII is at most 0.5 wide.
_EMS = {
    " .,:;": 0.25,
    "ijlt/[]|": 0.28,
    "fr()!'`I": 0.34,
    "<>+=-±": 0.78,
    "mw%&": 0.84,
    "MW@": 0.95,
}
_ESCAPES = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
    "−": "$-$",
    "†": r"\dag{}",
    "‡": r"\ddag{}",
    "§": r"\S{}",
    "¶": r"\P{}",
    "°": r"$\circ$",
    "×": r"$\times$",
    "≠": r"$\neq$",
    "…": r"\dots{}",
    "µ": r"$\mu$",
    "–": "--",
    "\N{FIGURE SPACE}": r"\phantom{0}",
    "\N{THIN SPACE}": r"\,",
    "\N{ZERO WIDTH SPACE}": r"\allowbreak{}",
    **{special: "\\" + special for special in "&%$#_{}"},
    **{special: "{" + special + "}" for special in "[]*`"},  # they could be arguments or ligatures
}
_LATIN = re.compile("[ -~À-ÏÑ-Ýß-ïñ-ýÿ]")  # what pdfLaTeX sets with no further package
_ESTIMATE = re.compile(r"(\S+) ± (\S+)(.*)")


class _Lengths(NamedTuple):
    """The most characters on one line of a head, of a row's label, and of an entry."""

    head: int
    label: int
    entry: int


_ROOMY = (_Lengths(36, 44, 44), _Lengths(16, 36, 44), _Lengths(12, 20, 12))
_TIGHT = _Lengths(9, 12, 12)


class _Tabular(NamedTuple):
    text: str
    lines: float  # its height


@dataclass(frozen=True)
class Latex:
    """Writes LaTeX. Whatever a user named something stays text, but for formulas if `has_math`."""

    has_math: bool = False

    def floats(self, tables: list[Table], captions: list[str], labels: list[str]) -> str:
        """Write each table as a float. The first ones get the captions and labels given."""
        defaults = [f"tab:{slug(table.name)}" for table in tables[len(labels) :]]
        lines = [r"% Needs \usepackage{booktabs}."]
        for table, caption, label in zip_longest(tables, captions, distinct(labels + defaults)):
            if caption:  # what the entries are must still be said
                table = replace(table, notes=[table.caption, *table.notes])
            lines += self._floats(table, caption or table.caption, label)
        return "\n".join(lines)

    def tabulars(self, tables: list[Table]) -> str:
        """Write the bare `tabular` of each table, with its title and notes as comments."""
        lines = []
        for table in tables:
            lines += [f"% {self._text(sentence)}" for sentence in [table.caption, *table.notes]]
            _, parts = self._fitted(table)
            lines += [f"{self._tabular(part, part.sections).text}\n" for part in parts]
        return "\n".join(lines)

    def figure(self, stem: str, caption: str, is_wide: bool) -> str:
        """Write the float of a figure, at the size of its file so that its font keeps its size."""
        kind = "figure*" if is_wide else "figure"
        lines = [
            rf"\begin{{{kind}}}[tbp]",
            r"\centering",
            rf"\includegraphics{{{stem}.pdf}}",
            rf"\caption{{{self._sentence(caption)}}}\label{{fig:{stem}}}",
            rf"\end{{{kind}}}",
        ]
        return "\n".join(lines) + "\n"

    def _floats(self, table: Table, caption: str, label: str) -> list[str]:
        """Write a table as one float or, if it is too long for a page, as several."""
        room, parts = self._fitted(table)
        note_lines = math.ceil(1.15 * self._width(" ".join(table.notes)) / room)
        notes = " ".join(map(self._note, table.notes))
        most = max(_LINES - note_lines, _LINES // 3)
        pages: list[list[_Tabular]] = []
        for tabular in (piece for part in parts for piece in self._pieces(part, most)):
            if not pages or sum(other.lines for other in [*pages[-1], tabular]) > most:
                pages.append([])
            pages[-1].append(tabular)
        kind = "table" if room == _COLUMN else "table*"
        spare = min((room - sum(self._widths(part))) / len(part.heads) for part in parts)
        gap = min(_GAP + max(spare, 0), _WIDEST_GAP)
        lines = []
        for number, page in enumerate(pages, 1):
            own_caption = self._sentence(caption if number == 1 else f"{caption} Continued.")
            own_label = label if number == 1 else f"{label}:{number}"
            lines += [
                rf"\begin{{{kind}}}[tbp]",
                rf"\def\ourcaption{{\caption{{{own_caption}}}\label{{{own_label}}}}}",
                r"\ifdefined\IEEEkeywords\ourcaption\fi % above for IEEE, and else below",
                rf"{{\centering\small\setlength{{\tabcolsep}}{{{gap / 2:.1f}pt}}",
                "\\par\\medskip\n".join(tabular.text for tabular in page) + r"\par}",
                rf"\smallskip{{\small\raggedright {notes}\par}}",
                r"\ifdefined\IEEEkeywords\else\ourcaption\fi",
                f"\\end{{{kind}}}\n",
            ]
        return lines

    def _fitted(self, table: Table) -> tuple[int, list[Table]]:
        """Choose the room that a table takes, and its shape, in as few parts as can be."""
        shapes = [table, table.turned()] if table.may_turn else [table]
        attempts = [
            *product([_COLUMN], shapes, _ROOMY),
            *product([_BOTH_COLUMNS], shapes, _ROOMY),
            (_BOTH_COLUMNS, table, _TIGHT),
        ]
        for room, shape, lengths in attempts:
            narrowed = self._narrowed(shape, lengths)
            if sum(self._widths(narrowed)) <= room:
                return room, [narrowed]
        splits = []
        for lengths in (*_ROOMY, _TIGHT):
            parts = self._narrowed(table, lengths).parts(self._widths, _BOTH_COLUMNS)
            if lengths == _TIGHT or all(sum(self._widths(own)) <= _BOTH_COLUMNS for own in parts):
                splits.append(parts)
        return _BOTH_COLUMNS, min(splits, key=len)

    def _narrowed(self, table: Table, lengths: _Lengths) -> Table:
        """Break long texts into lines, and pad the errors so that the decimal points align."""

        def broken(text: str, most: int) -> str:
            return "\n".join(wrapped(text, most, has_math=self.has_math))

        error_lengths = [0] * len(table.heads)
        bracket_lengths = [0] * len(table.heads)  # of the published figures
        for row in table.rows:
            for column, entry in enumerate(row):
                if estimate := _ESTIMATE.fullmatch(entry.text):
                    error_lengths[column] = max(error_lengths[column], len(estimate[2]))
                    bracket_lengths[column] = max(bracket_lengths[column], len(estimate[3]))

        def narrowed(column: int, entry: Text) -> Text:
            estimate = _ESTIMATE.fullmatch(entry.text)
            if column < table.labels:
                return replace(entry, text=broken(entry.text, lengths.label))
            if not estimate:
                return replace(entry, text=broken(entry.text, lengths.entry))
            error = estimate[2].rjust(error_lengths[column], "\N{FIGURE SPACE}")
            bracket = estimate[3].rjust(bracket_lengths[column], "\N{FIGURE SPACE}")
            text = f"{estimate[1]}\N{THIN SPACE}±\N{THIN SPACE}{error}{bracket}"
            return replace(entry, text=text)

        blocks = []
        for rows in table.sections:
            blocks.append([[narrowed(*pair) for pair in enumerate(row)] for row in rows])
        heads = [
            (broken(name, lengths.head), broken(more, lengths.head)) for name, more in table.heads
        ]
        return replace(table, heads=heads, blocks=blocks, foot=[])

    def _widths(self, table: Table) -> list[float]:
        widths = []
        for head, *entries in zip(table.heads, *table.rows, strict=True):
            texts = "\n".join([*head, *(entry.text for entry in entries)])
            widths.append(_GAP + max(map(self._width, set(texts.split("\n")))))
        return widths

    def _width(self, text: str) -> float:
        """Estimate the points that text takes, erring on the wide side."""
        if self.has_math:
            text = re.sub(
                MATH, lambda match: "X" * len(re.findall(r"\\\w+|[^${}]", match[0])), text
            )
        return _FONT * sum(map(_ems, text))

    def _pieces(self, table: Table, most: int) -> list[_Tabular]:
        """Cut a table into tabulars of at most so many lines, between its blocks if possible."""
        room = most - self._tabular(table, []).lines
        pieces: list[list[list[Row]]] = [[]]
        used = 0.0
        for rows in table.sections:
            height = sum(map(_height, rows)) + 0.6
            if pieces[-1] and height <= room < used + height:
                pieces.append([])
                used = 0
            pieces[-1].append([])
            used += 0.6
            for row in rows:
                if pieces[-1][-1] and used + _height(row) > room:
                    pieces.append([[]])
                    used = 0.6
                pieces[-1][-1].append(row)
                used += _height(row)
        return [self._tabular(table, sections) for sections in pieces]

    def _tabular(self, table: Table, sections: list[list[Row]]) -> _Tabular:
        columns = "l" * table.labels + "r" * (len(table.heads) - table.labels)
        heads = [Text("\n".join(head).strip()) for head in table.heads]
        lines = [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", *self._row(heads)]
        height = 2.0 + _height(heads)
        for rows in sections:
            lines.append(r"\midrule")
            lines += [line for row in rows for line in self._row(row)]
            height += 0.6 + sum(map(_height, rows))
        return _Tabular("\n".join([*lines, r"\bottomrule", r"\end{tabular}"]), height)

    def _row(self, row: Row) -> list[str]:
        """Write a row as one line, or as several if its texts are broken."""
        columns = []
        for entry in row:
            lines = list(map(self._text, entry.text.split("\n")))
            if entry.bold:
                lines = [rf"\textbf{{{line}}}" for line in lines]
            elif entry.mark == "!":  # so small a mark alone might let it pass for the best
                lines = [rf"\textit{{{line}}}" for line in lines]
            if entry.mark:  # in the gap between the columns, so that the digits stay aligned
                lines[-1] += rf"\rlap{{\textsuperscript{{{self._text(entry.mark)}}}}}"
            columns.append(lines)
        return [" & ".join(line) + r" \\" for line in zip_longest(*columns, fillvalue="")]

    def _note(self, note: str) -> str:
        """Write a note. If it begins with a mark, no line ends there."""
        sentence = self._sentence(note)
        return sentence.replace(" ", "~", 1) if re.match(r"\W ", note) else sentence

    def _sentence(self, text: str) -> str:
        """Write running text, in which a line may also end inside a long name."""

        def breakable(word: re.Match[str]) -> str:
            pieces = wrapped(word[0], _LONGEST_WORD, has_math=self.has_math)
            return "\N{ZERO WIDTH SPACE}".join(pieces)

        word = rf"(?:{MATH}|\S)+" if self.has_math else r"\S+"
        return self._text(re.sub(word, breakable, " ".join(text.split())))

    def _text(self, text: str) -> str:
        pieces = re.split(f"({MATH})", text) if self.has_math else [text]
        pieces[::2] = map(_escaped, pieces[::2])
        return "".join(pieces).replace("\n", " ")


def _escaped(text: str) -> str:
    text = re.sub(r"(?<![\w)-])-(?=\.?\d)", "−", text)
    escaped = ""
    for character in text:
        if character == "-" and escaped.endswith("-"):
            escaped += "{}"  # or two hyphens would be one dash
        plain = character if _LATIN.match(character) else f"(U+{ord(character):04X})"
        escaped += _ESCAPES.get(character, plain)
    return escaped


@cache
def _ems(character: str) -> float:
    for characters, width in _EMS.items():
        if character in characters:
            return width
    if character.isupper() or character in "µ×≠":
        return 0.73
    if character == "\N{THIN SPACE}":
        return 0.17
    if character.isascii() or character in "–\N{FIGURE SPACE}":
        return 0.5
    return 1 if character in _ESCAPES or _LATIN.match(character) else 5  # it shows as its number


def _height(row: Row) -> int:
    return 1 + max(entry.text.count("\n") for entry in row)
