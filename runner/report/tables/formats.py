"""Tables as Markdown and CSV. Whatever a user named something, it stays text."""

import re

import pandas as pd

from runner.report.statistics.data import ReportData
from runner.report.statistics.frames import frame_of, summary_row
from runner.report.statistics.scoring import scores
from runner.report.tables.table import MATH, Table, Text

_SPECIAL = r"[\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_])"  # an underscore inside a word is safe


def markdown(tables: list[Table], *, has_math: bool = False) -> str:
    """Write tables as Markdown. With `has_math`, formulas stay as they are."""

    def escaped(text: str) -> str:
        line = " ".join(text.split())
        pieces = re.split(f"({MATH})", line) if has_math else [line]
        pieces[::2] = [re.sub(_SPECIAL, r"\\\g<0>", piece) for piece in pieces[::2]]
        return "".join(pieces)

    def entry(text: Text) -> str:
        body = escaped(text.text)
        return (f"**{body}**" if text.bold else body) + text.mark

    lines = []
    for table in tables:
        heads = [escaped(" ".join(head)) for head in table.heads]
        rule = [":--" if column < table.labels else "--:" for column in range(len(heads))]
        rows = [list(map(entry, row)) for row in table.rows]
        lines += [f"**{escaped(table.title)}**", ""]
        lines += [f"| {' | '.join(row)} |" for row in [heads, rule, *rows]]
        lines += ["", *(f"{escaped(note)}\n" for note in table.notes)]
    return "\n".join(lines)


def summary_csv(results: ReportData) -> str:
    """Write any scores, the cells and the totals, at full precision. `best` is what is bold."""
    lines = [line for grid in results.grids for line in grid.lines]
    bold = {
        line.cells[planner][0].record.id
        for line in lines
        if not line.is_total
        for planner in line.verdict.best
    }
    rows = [summary_row([cell]) | {"best": cell.record.id in bold} for cell in results.cells]
    rows += [
        summary_row(cells) | {"instance": line.instance, "best": planner in line.verdict.best}
        for line in lines
        if line.is_total
        for planner, cells in line.cells.items()
    ]
    frame = frame_of(rows)
    if rows:
        frame.insert(list(frame).index("cell") + 1, "best", frame.pop("best"))
    scored = scores(results)
    if len(scored):
        scored = scored.rename(columns={"group": "instance", "score": "mean"})
        parts = [scored.assign(measure="score", best=False), frame]
        counts = [name for part in parts for name in part.select_dtypes(int)]
        columns = [*frame, *(name for name in scored if name not in frame)]
        frame = pd.concat(parts, ignore_index=True)[columns].astype(dict.fromkeys(counts, "Int64"))
    return csv(frame)


def csv(frame: pd.DataFrame) -> str:
    """Write a frame as CSV, quoting any text that a spreadsheet would run as a formula."""

    def inert(value: object) -> object:
        is_formula = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
        return f"'{value}" if is_formula else value

    texts = frame.select_dtypes(exclude=["number", "bool"])
    inert_texts = {str(name): texts[name].map(inert) for name in texts}
    return frame.assign(**inert_texts).to_csv(index=False, lineterminator="\n")
