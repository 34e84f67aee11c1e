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
from runner.report.tables.leading import leading_tables
from runner.report.tables.means import failures
from runner.report.tables.notes import BOLD
from runner.report.tables.table import Table, Text

_LOG_WIDTH = 120  # where there is no terminal, and COLUMNS is not set
_GAP = 2


def print_tables(results: ReportData, tables: list[Table] | None = None) -> None:
    """Print tables, by default those of the results, and then any warnings and failures."""
    width = shutil.get_terminal_size((_LOG_WIDTH, 0)).columns
    console = Console(width=width, highlight=False)
    _print_all(console, leading_tables(results) if tables is None else tables)
    sys.stdout.flush()
    for warning in results.warnings:
        say(f"warning: {warning}")
    for cells, error in failures(results):
        say(f"failed: {cells}:\n{error}")


def format_tables(results: ReportData) -> str:
    """Write the tables of the results as plain text."""
    text = StringIO()
    width = shutil.get_terminal_size((_LOG_WIDTH, 0)).columns
    console = Console(file=text, width=width, force_terminal=False, force_jupyter=False)
    _print_all(console, leading_tables(results))
    return text.getvalue().strip()


def _print_all(console: Console, tables: list[Table]) -> None:
    """Print tables and their notes. The notes that they all share stand once, at the end."""
    star = "" if console.is_terminal else "*"  # where bold cannot be shown
    # In a log, sentences stay on one line, so that they can be searched for.
    is_log = not console.is_terminal and "COLUMNS" not in os.environ

    def print_notes(notes: list[str]) -> None:
        for note in notes:
            text = star + note.removeprefix(BOLD) if star and note.startswith(BOLD) else note
            console.print(RichText(_printable(text)), soft_wrap=is_log)

    shared = []
    if len(tables) > 1:
        shared = [note for note in tables[0].notes if all(note in own.notes for own in tables)]
    for table in tables:
        console.print(RichText(f"\n{_printable(table.title)}", style="bold"), soft_wrap=is_log)
        for part in _fitted(table, star, console.width):
            console.print(_drawn(part, star), "")
        print_notes([note for note in table.notes if note not in shared])
    if shared:
        print_notes(["", "In all these tables:", *shared])


def _fitted(table: Table, star: str, room: int) -> list[Table]:
    """Turn a table that is too wide if it then fits, and else cut it into several."""

    def widths(shape: Table) -> list[float]:
        found: list[float] = []
        for head, *entries in zip(shape.heads, *shape.rows, strict=True):
            lengths = [_styled(entry, star).cell_len for entry in entries]
            found.append(_GAP + max(*map(cell_len, head), *lengths))
        return found

    parts = table.parts(widths, room)
    if len(parts) > 1 and table.may_turn and sum(widths(table.turned())) <= room:
        return [table.turned()]
    return parts


def _drawn(table: Table, star: str) -> RichTable:
    drawn = RichTable(box=box.HORIZONTALS, padding=(0, 1, 0, 0), pad_edge=False, show_edge=False)
    for column, head in enumerate(table.heads):
        name = RichText("\n".join(map(_printable, head)).strip())
        drawn.add_column(
            name, justify="left" if column < table.labels else "right", overflow="fold"
        )
    for rows in table.sections:
        for row in rows:
            drawn.add_row(*(_styled(entry, star) for entry in row), end_section=row is rows[-1])
    return drawn


def _styled(entry: Text, star: str) -> RichText:
    content = _printable(entry.text) + entry.mark
    return RichText(star + content, style="bold") if entry.bold else RichText(content)


def _printable(text: str) -> str:
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", "?", text)
