"""Comparisons as tables: a matrix of all planners, or a list against one baseline."""

import math
from collections import Counter

from runner.report.comparison import Comparison, compare_grid
from runner.report.grid import grids, grouped, spell_grid
from runner.report.results import Results
from runner.report.tables import Table, Text, decimals_of
from runner.report.verdicts import CONFIDENCE, Finding

_NOTE = "Paired by episode; 95% for the whole table at once (Bonferroni)."
_VERDICTS = ("win", "tie", "loss")


def comparison_tables(results: Results, baseline: str | None = None) -> list[Table]:
    """Wins and losses over a table's instances; and the differences of its totals, or of
    its lines if it has no totals."""
    tables, layout = [], grids(results)
    for grid in layout:
        if rows := list(compare_grid(grid, baseline, CONFIDENCE)):
            name, decimals = spell_grid(grid, layout), decimals_of(grid)
            shown = [row for row in rows if row.is_total] or rows
            if baseline:
                tables += _lists(name, rows, shown, decimals)
            else:
                tables += _matrices(name, list(grid.budgets), rows, shown, decimals)
    return tables


def _matrices(
    name: str, planners: list[str], rows: list[Comparison], shown: list[Comparison], decimals: int
) -> list[Table]:
    def matrix(cells: dict[tuple[str, str], Text], *labels: str) -> list[list[Text]]:
        return [
            [*map(Text, [*labels, row]), *(cells.get((row, it), Text("")) for it in planners)]
            for row in planners
            if any((row, it) in cells for it in planners)
        ]

    counts = {
        pair: Text("–".join(map(str, own)), bold=own[0] > 0 == own[2])
        for pair, own in _counts([*rows, *map(_mirrored, rows)]).items()
    }
    blocks = [
        matrix({(it.planner, it.versus): _difference(it, decimals) for it in own}, place)
        for place, own in grouped([*shown, *map(_mirrored, shown)], _place).items()
    ]
    heads = [(head, "") for head in ("on", "planner", *planners)]
    notes = [f"Bold: the row's planner wins, and never loses. {_NOTE}"]
    return [
        Table(
            f"{name}: row against column, wins–not shown–losses",
            heads[1:],
            1,
            [matrix(counts)],
            notes,
        ),
        Table(f"{name}: row minus column, with its interval", heads, 2, blocks, notes),
    ]


def _lists(
    name: str, rows: list[Comparison], shown: list[Comparison], decimals: int
) -> list[Table]:
    counts = [[Text(str(it)) for it in (*pair, *own)] for pair, own in _counts(rows).items()]
    gaps = [
        [
            *map(Text, (_place(it), it.planner, it.versus)),
            _difference(it, decimals),
            Text(it.finding),
        ]
        for it in shown
    ]
    heads = [(head, "") for head in ("planner", "versus", "wins", "not shown", "losses")]
    gap_heads = [(head, "") for head in ("on", "planner", "versus", "difference", "verdict")]
    return [
        Table(f"{name}: wins and losses", heads, 2, [counts], [_NOTE]),
        Table(f"{name}: paired differences", gap_heads, 3, [gaps], [_NOTE]),
    ]


def _counts(rows: list[Comparison]) -> dict[tuple[str, str], list[int]]:
    score = Counter((row.planner, row.versus, row.verdict) for row in rows if not row.is_total)
    pairs = ((row.planner, row.versus) for row in rows)
    return {pair: [score[*pair, verdict] for verdict in _VERDICTS] for pair in pairs}


def _mirrored(row: Comparison) -> Comparison:
    finding = Finding(row.finding).opposite
    return row._replace(
        planner=row.versus,
        versus=row.planner,
        difference=0.0 - row.difference,
        low=0.0 - row.high,
        high=0.0 - row.low,
        verdict=finding.verdict,
        finding=finding.value,
    )


def _place(row: Comparison) -> str:
    return " ".join(filter(None, (row.instance, row.variant, row.budget)))


def _difference(row: Comparison, decimals: int) -> Text:
    has_interval = math.isfinite(row.low)
    doubt = f"{row.low:+.{decimals}f} to {row.high:+.{decimals}f}" if has_interval else row.finding
    return Text(f"{row.difference:+.{decimals}f} ({doubt})", bold=row.verdict == "win")
