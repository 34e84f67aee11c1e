"""Paired comparisons. Episode i has the same world for every planner, so much noise cancels."""

import math
from collections.abc import Iterator
from itertools import combinations
from typing import Any

import pandas as pd

from runner.command import RunnerError
from runner.report.grid import Grid, Line, grids, grouped
from runner.report.results import Results
from runner.report.statistics import UNKNOWN, Estimate, paired_difference, total_of
from runner.report.summary import CellSummary

CONFIDENCE = 0.95
_COLUMNS = (
    "domain", "seed", "instance", "variant", "budget", "is_total", "planner", "versus",
    "difference", "se", "low", "high", "p_value", "verdict",
)  # fmt: skip


def difference(first: list[CellSummary], second: list[CellSummary]) -> Estimate:
    """First minus second, summed over their instances."""
    pairs = {cell.record.instance: cell for cell in second}
    return total_of([_difference(cell, pairs[cell.record.instance]) for cell in first])


def _difference(first: CellSummary, second: CellSummary) -> Estimate:
    if first.record.error or second.record.error:
        return UNKNOWN
    return paired_difference(
        first.values, first.columns["episode"], second.values, second.columns["episode"]
    )


def leaders(line: Line, rewards: bool) -> set[str]:
    """The best planner of a line, and those not significantly worse than it."""
    means = {name: sum(cell.plain.mean for cell in own) for name, own in line.cells.items()}
    means = {
        name: -mean if rewards else mean for name, mean in means.items() if not math.isnan(mean)
    }
    if len(means) < 2:
        return set()
    best = min(means, key=lambda name: means[name])
    alpha = (1 - CONFIDENCE) / (len(means) - 1)
    gaps = {name: difference(line.cells[name], line.cells[best]) for name in means}
    return {name for name, gap in gaps.items() if _verdict(gap, alpha, rewards) != "loss"}


def _verdict(gap: Estimate, alpha: float, rewards: bool) -> str:
    low, high = gap.interval(alpha)
    if low > 0 or high < 0:
        return "win" if (low > 0) == rewards else "loss"
    return "tie"


def compare(
    results: Results, *, baseline: str | None = None, confidence: float = CONFIDENCE
) -> pd.DataFrame:
    """A row for each two planners on a line of the tables, or for each against `baseline`.

    `low`..`high` holds `planner` minus `versus`. By Bonferroni's correction a table's intervals
    for single instances all hold at once with that confidence, and so do those for its totals.
    """
    if not 0 < confidence < 1:
        raise RunnerError(f"confidence must be between 0 and 1, not {confidence}")
    tables = grids(results)
    planners = {planner: None for grid in tables for planner in grid.budgets}
    if baseline is not None and baseline not in planners:
        raise RunnerError(f"no planner {baseline!r} here; there are: {', '.join(planners)}")
    rows = [row for grid in tables for row in compare_grid(grid, baseline, confidence)]
    return pd.DataFrame(rows, columns=_COLUMNS)


def compare_grid(grid: Grid, baseline: str | None, confidence: float) -> Iterator[dict[str, Any]]:
    pairs: dict[Any, tuple[Line, str, str, Estimate]] = {}
    for line in grid.lines:
        for names in combinations([name for name in grid.budgets if name in line.cells], 2):
            planner, versus = names[::-1] if names[0] == baseline else names
            key = (*line.cells[planner], *line.cells[versus])
            if baseline in (None, versus) and key not in pairs:
                pairs[key] = (
                    line,
                    planner,
                    versus,
                    difference(line.cells[planner], line.cells[versus]),
                )
    known = [pair for pair in pairs.values() if not math.isnan(pair[3].se)]
    for family in grouped(known, lambda pair: pair[0].is_total).values():
        for line, planner, versus, gap in family:
            alpha = (1 - confidence) / len(family)
            verdict = _verdict(gap, alpha, grid.rewards)
            place = grid.domain, grid.seed, line.instance, line.variant, line.budget, line.is_total
            figures = gap.mean, gap.se, *gap.interval(alpha)
            p_value = min(1.0, gap.p_value() * len(family))
            yield dict(
                zip(_COLUMNS, (*place, planner, versus, *figures, p_value, verdict), strict=True)
            )
