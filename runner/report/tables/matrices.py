"""Comparisons as tables: a matrix of all planners, or a list against one baseline."""

from collections import Counter

from runner.report.statistics.comparison import Comparison, compare_grid
from runner.report.statistics.data import ReportData
from runner.report.statistics.estimates import CONFIDENCE
from runner.report.statistics.grid import Grid, grouped
from runner.report.statistics.summary import timing_of
from runner.report.tables.means import Table, Text, columns_of, decimals_of, make_table, time_rows
from runner.report.tables.notes import marks_of

_METHOD = f"Paired by episode; {CONFIDENCE:.0%} for the whole table at once (Bonferroni)."
_UNDECIDED = (
    "Undecided: the difference is not significant, or a planner could not be given the win."
)
_VERDICTS = ("win", "tie", "loss")


def comparison_tables(results: ReportData, baseline: str | None = None) -> list[Table]:
    """Make two tables for each table of results.

    The first counts wins and losses over the instances. The second gives the differences of the
    totals, or of the single lines if there are no totals.
    """
    tables = []
    for grid in results.grids:
        if rows := list(compare_grid(grid, baseline, CONFIDENCE)):
            shown = [row for row in rows if row.line.is_total] or rows
            tables += _lists(grid, rows, shown) if baseline else _matrices(grid, rows, shown)
    return tables


def _matrices(grid: Grid, rows: list[Comparison], shown: list[Comparison]) -> list[Table]:
    planners, decimals = list(grid.budgets), decimals_of(grid)

    def matrix(entries: dict[tuple[str, str], Text], names: dict[str, Text]) -> list[list[Text]]:
        return [
            [names[row], *(entries.get((row, column), Text("")) for column in planners)]
            for row in planners
            if any((row, column) in entries for column in planners)
        ]

    counts = {
        pair: Text(f"{wins}–{undecided}–{losses}", bold=wins > 0 and losses == 0)
        for pair, (wins, undecided, losses) in _counts(_with_mirrors(rows)).items()
    }
    differences = []
    for line, own in grouped(_with_mirrors(shown), lambda row: row.line).items():
        entries = {(it.planner, it.versus): _difference(it, decimals) for it in own}
        names = {it.planner: _name(it.planner, [it]) for it in own}
        differences.append([[Text(line.label), *row] for row in matrix(entries, names)])
    heads = [("on", ""), ("planner", ""), *grid.budgets.items()]
    notes = [f"Bold: the row's planner wins, and never loses. {_METHOD}"]
    times = [
        [Text(f"{label}, {budget}" if budget else label, is_minor=True), *texts]
        for budget, lines in grouped(grid.lines, lambda line: line.budget).items()
        for label, texts in time_rows(columns_of(grid, lines)).items()
    ]
    return [
        make_table(
            f"{grid.name}: row against column, wins–undecided–losses",
            heads[1:],
            1,
            [matrix(counts, {name: _name(name, rows) for name in planners}), times],
            [*notes, _UNDECIDED],
            grid.cells,
        ),
        make_table(
            f"{grid.name}: row minus column, with its interval",
            heads,
            2,
            [*differences, [[label, Text(""), *texts] for label, *texts in times]],
            notes,
            grid.cells,
        ),
    ]


def _lists(grid: Grid, rows: list[Comparison], shown: list[Comparison]) -> list[Table]:
    def table(
        title: str, heads: list[str], labels: int, own: list[list[Text]], *notes: str
    ) -> Table:
        columns, all_notes = [(head, "") for head in heads], [_METHOD, *notes, *_time_notes(grid)]
        return make_table(f"{grid.name}: {title}", columns, labels, [own], all_notes, grid.cells)

    counts = [
        [*(_name(name, rows) for name in pair), *(Text(str(count)) for count in own)]
        for pair, own in _counts(rows).items()
    ]
    decimals = decimals_of(grid)
    differences = [
        [
            Text(it.line.label),
            *(_name(name, [it]) for name in (it.planner, it.versus)),
            _difference(it, decimals),
            Text(it.finding.text),
        ]
        for it in shown
    ]
    pair = ["planner", "versus"]
    return [
        table("wins and losses", [*pair, "wins", "undecided", "losses"], 2, counts, _UNDECIDED),
        table("paired differences", ["on", *pair, "difference", "verdict"], 3, differences),
    ]


def _time_notes(grid: Grid) -> list[str]:
    """Give the rows of times as sentences, for tables that have no column for each planner."""
    notes = []
    for budget, lines in grouped(grid.lines, lambda line: line.budget).items():
        for label, texts in time_rows(columns_of(grid, lines)).items():
            times = [f"{n} {it.text}" for n, it in zip(grid.budgets, texts, strict=True) if it.text]
            scope = f" at {budget}" if budget else ""
            notes.append(f"{label.capitalize()}{scope}: {'; '.join(times)}.")
    return notes


def _name(planner: str, rows: list[Comparison]) -> Text:
    """Name a planner, with the marks that it has on the lines of these comparisons."""
    lines = dict.fromkeys(row.line for row in rows)
    cells = [cell for line in lines for cell in line.cells.get(planner, [])]
    remark = timing_of(cells).remark
    return Text(f"{planner}, {remark}" if remark else planner, marks=marks_of(cells))


def _counts(rows: list[Comparison]) -> dict[tuple[str, str], list[int]]:
    """Count each pair's wins, undecided lines and losses, without the totals."""
    lines = (row for row in rows if not row.line.is_total)
    counts = Counter((row.planner, row.versus, row.finding.verdict) for row in lines)
    pairs = ((row.planner, row.versus) for row in rows)
    return {pair: [counts[*pair, verdict] for verdict in _VERDICTS] for pair in pairs}


def _with_mirrors(rows: list[Comparison]) -> list[Comparison]:
    return [*rows, *(row.mirrored() for row in rows)]


def _difference(row: Comparison, decimals: int) -> Text:
    return Text(row.format(decimals), bold=row.finding.verdict == "win")
