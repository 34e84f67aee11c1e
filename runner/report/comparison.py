"""Paired comparisons. Episode i has the same world for every planner, so much noise cancels."""

import math
from collections.abc import Hashable, Iterator
from itertools import combinations
from typing import NamedTuple

import pandas as pd

from runner.command import RunnerError
from runner.report.grid import Grid, Line, grids, grouped
from runner.report.results import Results
from runner.report.verdicts import CONFIDENCE, Finding, Match


class Comparison(NamedTuple):
    domain: str
    seed: int
    instance: str
    variant: str
    budget: str
    is_total: bool
    planner: str
    versus: str
    difference: float
    se: float
    low: float
    high: float
    p_value: float
    verdict: str
    finding: str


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
    return pd.DataFrame(rows, columns=Comparison._fields)


def compare_grid(
    grid: Grid, baseline: str | None, confidence: float, *, repeats: bool = False
) -> Iterator[Comparison]:
    """Planners that take no budget meet on the line of each, but count once unless `repeats`."""
    pairs: dict[Hashable, tuple[Line, str, str, Match]] = {}
    for line in grid.lines:
        for names in combinations([name for name in grid.budgets if name in line.cells], 2):
            planner, versus = names[::-1] if names[0] == baseline else names
            first, second = line.cells[planner], line.cells[versus]
            if baseline in (None, versus):
                key = (*first, *second, repeats and line.budget)
                pairs.setdefault(key, (line, planner, versus, Match(first, second)))
    known = [pair for pair in pairs.values() if not math.isnan(pair[3].gap.se)]
    for family in grouped(known, lambda pair: pair[0].is_total).values():
        alpha = (1 - confidence) / len(family)
        for line, planner, versus, match in family:
            gap, finding = match.gap, match.finding(alpha)
            (low, high), p_value = gap.interval(alpha), gap.p_value()
            if finding not in (Finding.WIN, Finding.LOSS, Finding.NOISE, Finding.EQUAL):
                low, high = -math.inf, math.inf  # or the interval would name a winner of its own
                p_value = 1.0 if finding.verdict == "tie" else match.projected_gap.p_value()
            place = grid.domain, grid.seed, line.instance, line.variant, line.budget, line.is_total
            figures = gap.mean, gap.se, low, high, min(1.0, p_value * len(family))
            yield Comparison(*place, planner, versus, *figures, finding.verdict, finding.value)
