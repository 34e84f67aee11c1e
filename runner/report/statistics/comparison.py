"""Paired comparisons of planners.

Episode i has the same random numbers for every planner, so much of the noise cancels in a
difference.
"""

import math
from collections.abc import Hashable, Iterator
from itertools import combinations
from typing import NamedTuple

import pandas as pd

from runner.command import RunnerError
from runner.report.statistics.data import ReportData
from runner.report.statistics.estimates import CONFIDENCE
from runner.report.statistics.frames import (
    Row,
    code_columns,
    frame_of,
    length_columns,
    seed_of,
    timing_columns,
)
from runner.report.statistics.grid import Grid, Line, grouped
from runner.report.statistics.selection import require_known
from runner.report.statistics.summary import timing_of
from runner.report.statistics.verdicts import Finding, Match

_COLUMNS = (
    "domain",
    "seed",
    "instance",
    "variant",
    "budget",
    "is_total",
    "planner",
    "versus",
    "difference",
    "se",
    "low",
    "high",
    "p_value",
    "verdict",
    "finding",
    *timing_columns([]),
    *(f"versus_{name}" for name in timing_columns([])),
    *length_columns([]),
    *code_columns([]),
)


class Comparison(NamedTuple):
    """One planner minus another on a line of a table. `p_value` is not yet corrected."""

    line: Line
    planner: str
    versus: str
    difference: float
    se: float
    low: float
    high: float
    p_value: float
    finding: Finding

    def format(self, decimals: int) -> str:
        """Write the difference, with its interval if it has one."""
        style = f"+z.{decimals}f"
        if not math.isfinite(self.low):
            return f"{self.difference:{style}}"
        return f"{self.difference:{style}} ({self.low:{style}} to {self.high:{style}})"


def compare(
    results: ReportData, *, baseline: str | None = None, confidence: float = CONFIDENCE
) -> pd.DataFrame:
    """Compare planners two at a time, pairing their episodes, on each line of the tables.

    Bonferroni's correction makes all of a table's intervals for single instances hold at once, and
    likewise all of those for its totals.

    Args:
        results: The `Results` that `load` or `runner.sweep` returned.
        baseline: A planner to compare all others with. By default all pairs are compared. Choose
            it before you see the results: the correction counts only the pairs that are compared.
        confidence: The probability that all the intervals hold.

    Returns:
        A DataFrame with a row for each pair and line, in which `low` to `high` is the interval of
        `planner` minus `versus`. The manual's page on results lists the other columns.

    Raises:
        RunnerError: If `baseline` is unknown, or `confidence` is not between 0 and 1.
    """
    if not 0 < confidence < 1:
        raise RunnerError(f"confidence must be between 0 and 1, not {confidence}")
    if baseline is not None:
        require_known("planner", baseline, results.planners)
    rows = [
        _row(comparison)
        for grid in results.grids
        for comparison in compare_grid(grid, baseline, confidence)
    ]
    return frame_of(rows, _COLUMNS)


def compare_grid(grid: Grid, baseline: str | None, confidence: float) -> Iterator[Comparison]:
    """Compare the planners of one table, with intervals and p-values corrected for their number."""
    for family in grouped(_pairs(grid, baseline), lambda pair: pair.line.is_total).values():
        alpha = (1 - confidence) / len(family)
        for line, planner, versus in family:
            comparison = compare_pair(line, planner, versus, alpha)
            yield comparison._replace(p_value=min(1.0, comparison.p_value * len(family)))


class _Pair(NamedTuple):
    line: Line
    planner: str
    versus: str


def _pairs(grid: Grid, baseline: str | None) -> list[_Pair]:
    """List the pairs whose difference has an error: all, or those with the baseline."""
    pairs: dict[Hashable, _Pair] = {}
    for line in grid.lines:
        present = [name for name in grid.budgets if name in line.cells]
        for planner, versus in combinations(present, 2):
            if planner == baseline:
                planner, versus = versus, planner
            if baseline not in (None, versus):
                continue
            ours = line.cells[planner]
            theirs = line.cells[versus]
            if math.isnan(Match(ours, theirs).difference.se):
                continue
            # Two planners without a budget meet on the line of every budget, but count once.
            ids = tuple(cell.record.id for cell in ours + theirs)
            key = (ids, timing_of(ours).is_over_budget, timing_of(theirs).is_over_budget)
            pairs.setdefault(key, _Pair(line, planner, versus))
    return list(pairs.values())


def compare_pair(line: Line, planner: str, versus: str, alpha: float) -> Comparison:
    """Compare two planners on one line, at the level `alpha`."""
    match = Match(line.cells[planner], line.cells[versus])
    difference = match.difference
    finding = match.finding(alpha)
    if finding in (Finding.WIN, Finding.LOSS, Finding.NOT_SIGNIFICANT, Finding.EQUAL):
        low, high = difference.interval(alpha)
        p_value = difference.p_value()
    else:
        low = -math.inf  # a finite interval would name a winner of its own
        high = math.inf
        p_value = 1.0 if finding.verdict == "tie" else match.projected_difference.p_value()
    return Comparison(
        line, planner, versus, difference.mean, difference.se, low, high, p_value, finding
    )


def _row(comparison: Comparison) -> Row:
    line = comparison.line
    ours = line.cells[comparison.planner]
    theirs = line.cells[comparison.versus]
    return {
        **comparison._asdict(),
        "instance": line.instance,
        "variant": line.variant,
        "budget": str(line.budget),
        "is_total": line.is_total,
        "domain": ours[0].record.domain,
        "seed": seed_of(ours[0]),
        "verdict": comparison.finding.verdict,
        "finding": comparison.finding.value,
        **timing_columns(ours),
        **{f"versus_{name}": value for name, value in timing_columns(theirs).items()},
        **length_columns(ours + theirs),
        **code_columns(ours + theirs),
    }
