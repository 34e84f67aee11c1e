"""Tables as Markdown, LaTeX and CSV. Whatever a user named something, it stays text."""

import re
from collections.abc import Hashable

import pandas as pd

from runner.report.grid import grids
from runner.report.results import Results
from runner.report.scoring import scores
from runner.report.statistics import total_of
from runner.report.summary import CellSummary, finished_share, summarise
from runner.report.tables import Table, Text
from runner.report.verdicts import leaders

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
    "–": "--",
    **{special: "\\" + special for special in "&%$#_{}"},
    **{special: "{" + special + "}" for special in "[]*"},  # after \\ they would be arguments
}
_LATIN = re.compile("[ -~À-ÏÑ-Ýß-ïñ-ýÿ]")  # what pdfLaTeX sets with no further package


def markdown(tables: list[Table]) -> str:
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
    """An underscore inside a word is safe as it is."""
    return re.sub(r"[\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", " ".join(text.split()))


def _markdown_cell(text: Text) -> str:
    return (f"**{_markdown(text.text)}**" if text.bold else _markdown(text.text)) + text.marks


def latex(tables: list[Table]) -> str:
    r"""For `\input`, with booktabs loaded."""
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
        return (rf"\textbf{{{body}}}" if text.bold else body) + marks

    return " & ".join(map(cell, row)) + r" \\"


def summary_csv(results: Results) -> str:
    """Any scores, the summary and the totals, at full precision. `best` is what tables set bold."""
    summary = summarise(results)
    summary.insert(list(summary).index("cell") + 1, "best", False)
    rows = {row["cell"]: row for row in summary.to_dict("records")}
    totals = []
    for line in (line for grid in grids(results) for line in grid.lines):
        best = leaders(line.cells)
        for planner, cells in line.cells.items():
            first = rows[cells[0].record.id]
            if line.is_total:
                totals.append(
                    first | _total(cells) | {"instance": line.instance, "best": planner in best}
                )
            else:
                first["best"] |= planner in best
    frame = pd.DataFrame([*rows.values(), *totals]).astype({"iterations": "Int64"})
    if len(scored := scores(results)):
        scored = scored.rename(columns={"group": "instance", "score": "mean"})
        parts = [scored.assign(measure="score", best=False), frame]
        counts = [name for part in parts for name in part.select_dtypes(int)]
        columns = [*frame, *(name for name in scored if name not in frame)]
        frame = pd.concat(parts, ignore_index=True)[columns].astype(dict.fromkeys(counts, "Int64"))
    return csv(frame)


def _total(cells: list[CellSummary]) -> dict[Hashable, object]:
    plain = total_of([cell.plain for cell in cells])
    controlled = total_of([cell.controlled for cell in cells])
    return {
        "episodes": sum(cell.count for cell in cells),
        "mean": plain.mean,
        "se": plain.se,
        "cv_mean": controlled.mean,
        "cv_se": controlled.se,
        "published": sum(cell.published for cell in cells),
        "decision_s": pd.Series([cell.decision_s for cell in cells]).mean(),
        **{name: sum(cell.caveats[name] for cell in cells) for name in cells[0].caveats},
        "error": "a cell failed" if any(cell.record.error for cell in cells) else None,
        "cell": None,
        "finished": finished_share(cells),
        "is_bound": any(cell.is_bound for cell in cells),
        "core_share": pd.Series([cell.core_share for cell in cells]).min(),
        "processors": "; ".join(sorted({name for cell in cells for name in cell.processors})),
    }


def csv(frame: pd.DataFrame) -> str:
    def inert(value: object) -> object:
        """A spreadsheet would run it as a formula."""
        is_formula = isinstance(value, str) and value.startswith(("=", "+", "-", "@", "\t", "\r"))
        return f"'{value}" if is_formula else value

    texts = frame.select_dtypes(exclude=["number", "bool"])
    return frame.assign(**{str(n): texts[n].map(inert) for n in texts}).to_csv(
        index=False, lineterminator="\n"
    )
