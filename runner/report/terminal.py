"""Tables in a terminal."""

import re
import sys
from io import StringIO

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text as RichText

from runner.command import say
from runner.report.results import Results
from runner.report.tables import BOLD, Table, Text, failures, result_tables

_PLAIN_WIDTH = 10_000  # a log is never wrapped
_GAP = 2


def print_tables(results: Results, tables: list[Table] | None = None) -> None:
    console = Console(width=None if sys.stdout.isatty() else _PLAIN_WIDTH, highlight=False)
    for table in result_tables(results) if tables is None else tables:
        _print_table(console, table)
    sys.stdout.flush()
    for warning in results.warnings:
        say(f"warning: {warning}")
    for cells, error in failures(results):
        say(f"failed: {cells}:\n{error}")


def spell_tables(results: Results) -> str:
    text = StringIO()
    console = Console(file=text, width=_PLAIN_WIDTH, force_terminal=False, force_jupyter=False)
    for table in result_tables(results):
        _print_table(console, table)
    return text.getvalue().strip()


def _print_table(console: Console, table: Table) -> None:
    """Where bold cannot be shown a star stands for it. A table too wide is cut into several."""
    star = "" if console.is_terminal else "*"
    blocks = [[[_styled(text, star) for text in row] for row in block] for block in table.blocks]
    rows = [row for block in blocks for row in block]
    widths = [
        _GAP + max(*map(cell_len, head), *(row[column].cell_len for row in rows))
        for column, head in enumerate(table.heads)
    ]
    labels, pages = list(range(table.labels)), list[list[int]]()
    for column in range(table.labels, len(widths)):
        if not pages or sum(widths[other] for other in [*pages[-1], column]) > console.width:
            pages.append(list(labels))
        pages[-1].append(column)

    console.print(RichText(f"\n{table.title}", style="bold"))
    for page in pages:
        drawn = RichTable(
            box=box.HORIZONTALS, padding=(0, 1, 0, 0), pad_edge=False, show_edge=False
        )
        for column in page:
            head = RichText("\n".join(map(_printable, table.heads[column])).strip())
            drawn.add_column(head, justify="left" if column in labels else "right", overflow="fold")
        for block in blocks:
            for row in block:
                drawn.add_row(*(row[column] for column in page), end_section=row is block[-1])
        console.print(drawn, "")
    for note in table.notes:
        console.print(
            RichText(_printable(note.replace("Bold:", star) if note == BOLD and star else note))
        )


def _styled(text: Text, star: str) -> RichText:
    content = (star if text.bold else "") + _printable(text.text) + text.marks
    return RichText(content, style="bold" if text.bold else "")


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", "?", text)
