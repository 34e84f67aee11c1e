"""Paired comparisons as tables."""

from collections import Counter

from runner.report.statistics.comparison import Comparison, compare_grid
from runner.report.statistics.estimates import CONFIDENCE
from runner.report.statistics.grid import Grid, grouped
from runner.report.tables.costs import costs_by_budget
from runner.report.tables.marks import Marks
from runner.report.tables.means import decimals_of
from runner.report.tables.notes import with_notes
from runner.report.tables.table import Row, Table, Text

_METHOD = f"Paired by episode; {CONFIDENCE:.0%} for the whole table at once (Bonferroni)."


def comparison_tables(grid: Grid, baseline: str | None) -> list[Table]:
    """Count a contest's wins and losses, and give the differences of its totals or its lines."""
    comparisons = list(compare_grid(grid, baseline, CONFIDENCE))
    if not comparisons:
        return []
    marks = Marks(grid.cells)
    decimals = decimals_of(grid)
    notes = [_METHOD, *_notes_on_costs(grid)]

    def pair(own: list[Comparison]) -> Row:
        names = []
        for name in (own[0].planner, own[0].versus):
            cells = [cell for comparison in own for cell in comparison.line.cells[name]]
            names.append(Text(name, mark=marks.of(cells)))
        return names

    def count_row(own: list[Comparison]) -> Row:
        counts = Counter(row.finding.verdict for row in own if not row.line.is_total)
        numbers = [counts[verdict] for verdict in ("win", "tie", "loss")]
        return pair(own) + [Text(str(number), value=number) for number in numbers]

    def difference_row(row: Comparison) -> Row:
        is_win = row.finding.verdict == "win"
        difference = Text(row.format(decimals), is_win, value=row.difference)
        return [Text(grid.label(row.line)), *pair([row]), difference, Text(row.finding.text)]

    def table(title: str, heads: list[str], labels: int, blocks: list[list[Row]]) -> Table:
        plain = Table(
            name=f"{title} {grid.name} {grid.budget.word}",
            place=grid.title,
            subject=title,
            heads=[(head, "") for head in heads],
            labels=labels,
            blocks=blocks,
            notes=notes,
            budget=grid.budget.text,
        )
        return with_notes(plain, grid.cells)

    by_pair = grouped(comparisons, lambda row: (row.planner, row.versus))
    counts = list(map(count_row, by_pair.values()))
    totals = [row for row in comparisons if row.line.is_total]
    by_line = grouped(totals or comparisons, lambda row: row.line)
    differences = [list(map(difference_row, own)) for own in by_line.values()]
    names = ["planner", "versus"]
    return [
        table("wins and losses", [*names, "wins", "undecided", "losses"], 2, [counts]),
        table("paired differences", ["on", *names, "difference", "verdict"], 3, differences),
    ]


def _notes_on_costs(grid: Grid) -> list[str]:
    """Give the foot as sentences, since these tables have no column for each planner."""
    notes = []
    for label, budget, row in costs_by_budget(grid):
        named = zip(grid.budgets, row, strict=True)
        costs = "; ".join(f"{planner} {cost.text}" for planner, cost in named if cost.text)
        scope = f" at {budget}" if budget else ""
        notes.append(f"{label.capitalize()}{scope}: {costs}.")
    return notes
