"""Tables as Markdown, LaTeX and CSV. Whatever a user named something, it stays text."""

import re

import pandas as pd

from runner.report.statistics.data import ReportData
from runner.report.statistics.frames import frame_of, summary_row
from runner.report.statistics.scoring import scores
from runner.report.tables.means import Table, Text

_LATEX = {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "±": r"$\pm$",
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
    **{special: "\\" + special for special in "&%$#_{}"},
    **{special: "{" + special + "}" for special in "[]*"},  # after \\ they would be arguments
}
_LATIN = re.compile("[ -~À-ÏÑ-Ýß-ïñ-ýÿ]")  # what pdfLaTeX sets with no further package


def markdown(tables: list[Table]) -> str:
    """Write tables as Markdown."""
    lines = []
    for table in tables:
        heads = [_markdown(" ".join(head).strip()) for head in table.heads]
        rule = [":--" if column < table.labels else "--:" for column in range(len(heads))]
        rows = [[_markdown_cell(text) for text in row] for block in table.blocks for row in block]
        lines += [f"**{_markdown(table.title)}**", ""]
        lines += [f"| {' | '.join(row)} |" for row in [heads, rule, *rows]]
        lines += ["", *(f"{_markdown(note)}\n" for note in table.notes)]
    return "\n".join(lines)


def _markdown(text: str) -> str:
    """Escape text. An underscore inside a word is safe as it is."""
    return re.sub(r"[\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split()))


def _markdown_cell(text: Text) -> str:
    return (f"**{_markdown(text.text)}**" if text.bold else _markdown(text.text)) + text.marks


def latex(tables: list[Table]) -> str:
    r"""Write tables as LaTeX, for `\input` in a document that loads booktabs."""
    lines = [r"% Needs \usepackage{booktabs}."]
    for table in tables:
        columns = "l" * table.labels + "r" * (len(table.heads) - table.labels)
        heads = [[Text(line) for line in row] for row in zip(*table.heads, strict=True) if any(row)]
        lines += [r"\begin{table*}", r"\centering\scriptsize\setlength{\tabcolsep}{3pt}"]
        lines += [rf"\begin{{tabular}}{{{columns}}}", r"\toprule", *map(_latex_row, heads)]
        for block in table.blocks:
            lines += [r"\midrule", *map(_latex_row, block)]
        caption = _latex(" ".join([f"{table.title}.", *(f"{n.rstrip('.')}." for n in table.notes)]))
        lines += [r"\bottomrule", r"\end{tabular}", rf"\caption{{{caption}}}", r"\end{table*}", ""]
    return "\n".join(lines)


def _latex(text: str) -> str:
    return "".join(_LATEX.get(c) or (c if _LATIN.match(c) else f"(U+{ord(c):04X})") for c in text)


def _latex_row(row: list[Text]) -> str:
    def cell(text: Text) -> str:
        body = re.sub(r"^-(?=\d)", "$-$", _latex(text.text))
        marks = rf"\textsuperscript{{{_latex(text.marks)}}}" if text.marks else ""
        if text.is_minor and body:
            body = rf"\textit{{{body}}}"
        return (rf"\textbf{{{body}}}" if text.bold else body) + marks

    return " & ".join(map(cell, row)) + r" \\"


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
    if len(scored := scores(results)):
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
    return frame.assign(**{str(n): texts[n].map(inert) for n in texts}).to_csv(
        index=False, lineterminator="\n"
    )
