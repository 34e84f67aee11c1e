"""Tables in a terminal, a log or a string."""

import os
import re
import shutil
import sys
from io import StringIO

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text as RichText

from runner.command import say
from runner.report.statistics.data import ReportData
from runner.report.tables.means import Table, Text, failures
from runner.report.tables.notes import BOLD
from runner.report.tables.tuning import leading_tables

_LOG_WIDTH = 120  # where there is no terminal, and COLUMNS is not set
_GAP = 2


def print_tables(results: ReportData, tables: list[Table] | None = None) -> None:
    """Print tables, by default those of the results, and then any warnings and failures."""
    width = shutil.get_terminal_size((_LOG_WIDTH, 0)).columns
    console = Console(width=width, highlight=False)
    for table in leading_tables(results) if tables is None else tables:
        _print_table(console, table)
    sys.stdout.flush()
    for warning in results.warnings:
        say(f"warning: {warning}")
    for cells, error in failures(results):
        say(f"failed: {cells}:\n{error}")


def format_tables(results: ReportData) -> str:
    """Write the tables of the results as plain text."""
    text, width = StringIO(), shutil.get_terminal_size((_LOG_WIDTH, 0)).columns
    console = Console(file=text, width=width, force_terminal=False, force_jupyter=False)
    for table in leading_tables(results):
        _print_table(console, table)
    return text.getvalue().strip()


def _print_table(console: Console, table: Table) -> None:
    """Print a table within the console's width. Where bold cannot be shown, a star stands for it.

    A table that is too wide is turned on its side if it then fits, and else cut into several.
    """
    star = "" if console.is_terminal else "*"
    if len(_parts(table, star, console.width)) > 1:
        turned = _transposed(table)
        if len(_parts(turned, star, console.width)) == 1:
            table = turned

    # In a log, sentences stay on one line, so that they can be searched for.
    is_log = not console.is_terminal and "COLUMNS" not in os.environ
    console.print(RichText(f"\n{_printable(table.title)}", style="bold"), soft_wrap=is_log)
    for columns in _parts(table, star, console.width):
        drawn = RichTable(
            box=box.HORIZONTALS, padding=(0, 1, 0, 0), pad_edge=False, show_edge=False
        )
        for column in columns:
            head = RichText("\n".join(map(_printable, table.heads[column])).strip())
            drawn.add_column(
                head, justify="left" if column < table.labels else "right", overflow="fold"
            )
        for block in table.blocks:
            for row in block:
                texts = (_styled(row[column], star) for column in columns)
                drawn.add_row(*texts, end_section=row is block[-1])
        console.print(drawn, "")
    for note in table.notes:
        text = star + note.removeprefix(BOLD) if star and note.startswith(BOLD) else note
        console.print(RichText(_printable(text)), soft_wrap=is_log)


def _parts(table: Table, star: str, width: int) -> list[list[int]]:
    """Split the columns into parts that fit the width. Each part repeats the labels."""
    rows = [row for block in table.blocks for row in block]
    widths = [
        _GAP + max(*map(cell_len, head), *(_styled(row[column], star).cell_len for row in rows))
        for column, head in enumerate(table.heads)
    ]
    parts = list[list[int]]()
    for column in range(table.labels, len(widths)):
        if not parts or sum(widths[other] for other in [*parts[-1], column]) > width:
            parts.append(list(range(table.labels)))
        parts[-1].append(column)
    return parts


def _transposed(table: Table) -> Table:
    """Turn a table so that each planner has a row."""
    rows = [row for block in table.blocks for row in block]
    heads = [("", "")]
    for row in rows:
        first, *rest = (it.text + it.marks for it in row[: table.labels])
        if any(rest) and table.heads[1][0] == "instances":
            rest = [f"({rest[0]})"]
        heads.append((first, " ".join(filter(None, rest))))
    turned = [
        [Text(" ".join(head).strip()), *(row[column] for row in rows)]
        for column, head in enumerate(table.heads)
        if column >= table.labels
    ]
    return Table(table.title, heads, 1, [turned], table.notes)


def _styled(text: Text, star: str) -> RichText:
    content = (star if text.bold else "") + _printable(text.text) + text.marks
    if text.bold:
        return RichText(content, style="bold")
    return RichText(content, style="italic" if text.is_minor else "")


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", "?", text)
