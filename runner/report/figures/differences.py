"""Who wins, and by how much: paired differences from the best planner."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from runner.report.figures.axes import (
    Series,
    broken,
    draw_points,
    height_of_rows,
    name_rows,
    shortened,
    side_by_side,
    zoom_in,
)
from runner.report.figures.style import GREY, Looks, Picture, Sketch
from runner.report.statistics.comparison import Comparison, compare_pair
from runner.report.statistics.data import ReportData
from runner.report.statistics.estimates import CONFIDENCE
from runner.report.statistics.grid import Grid, Line, deciding_lines, grouped
from runner.report.statistics.verdicts import alpha_for_all_pairs
from runner.report.tables.marks import is_doubtful


def sketches(results: ReportData, looks: Looks) -> Iterator[Sketch]:
    """Yield a figure for each total, and for each line that is part of none."""
    for grid in results.grids:
        for block in grid.blocks:
            for line in deciding_lines(block):
                if best := line.verdict.reference:
                    parts = block[:-1] if line.is_total else []
                    draw = partial(_figure, grid, line, parts, best, looks)
                    yield Sketch(draw, (grid.name, line.instances), line.budget, len(line.cells))


def _figure(grid: Grid, line: Line, parts: list[Line], best: str, looks: Looks) -> Picture:
    # At the level that decided the bold entries, so that the intervals agree with the table.
    overall = _comparisons([line], best, line.verdict.alpha)
    overall.sort(key=lambda row: row.difference, reverse=grid.rewards)
    planners = [best, *(row.planner for row in overall)]
    columns = {f"{name} {grid.budgets[name]}".strip(): line.cells[name] for name in planners}
    better = "Higher" if grid.rewards else "Lower"
    subject = (
        f"{grid.measure.capitalize()} minus that of {best} ({grid.place(line)}), with paired "
        f"intervals, corrected for their number at {CONFIDENCE:.0%}. {better} is better."
    )
    height = max(height_of_rows(columns), 1.8 if parts else 0)
    figure = Picture().begin(subject, is_wide=bool(parts), height=height)
    axes, *others = figure.subplots(1, 2 if parts else 1, squeeze=False)[0]
    what = f"{grid.measure} minus that of {shortened(best)}"
    name_rows(axes, columns)
    _draw_overall(axes, line, best, overall, looks)
    axes.set_xlabel(broken(f"total {what}" if parts else what, 34), linespacing=1)
    for by_instance in others:
        alpha = alpha_for_all_pairs(len(line.verdict.ranking)) / len(parts)
        rows = [row for row in _comparisons(parts, best, alpha) if row.planner in planners]
        _draw_instances(by_instance, parts, planners[1:], rows, looks)
        by_instance.set_ylabel("difference by instance")
    return figure


def _comparisons(lines: list[Line], best: str, alpha: float) -> list[Comparison]:
    comparisons = []
    for line in lines:
        comparisons += [
            compare_pair(line, name, best, alpha) for name in line.cells if name != best
        ]
    return [row for row in comparisons if not math.isnan(row.se)]


def _is_hollow(row: Comparison) -> bool:
    return is_doubtful(row.line.cells[row.planner]) or not math.isfinite(row.low)


def _draw_overall(axes: Axes, line: Line, best: str, rows: list[Comparison], looks: Looks) -> None:
    axes.axvline(0, color=GREY, linewidth=0.8)
    draw_points(axes, 0, 0, looks[best], is_doubtful(line.cells[best]), size=5.5)
    series = {best: Series(0, 0)}
    for place, row in enumerate(rows, 1):
        look = looks[row.planner]
        if math.isfinite(row.low):
            axes.hlines(place, row.low, row.high, look.colour, linewidth=1.6)
        draw_points(axes, row.difference, place, look, _is_hollow(row), size=5.5)
        series[row.planner] = Series(place, row.difference, (row.low, row.high))
    zoom_in(axes, "x", series, 0, looks)


def _draw_instances(
    axes: Axes, lines: list[Line], planners: list[str], rows: list[Comparison], looks: Looks
) -> None:
    axes.axhline(0, color=GREY, linewidth=0.8)
    places = side_by_side(axes, [line.instance for line in lines], planners, inches=2.6)
    series = {"": Series(0, 0)}  # the zero line is the best planner, so it is one of those in view
    for planner, own in grouped(rows, lambda row: row.planner).items():
        at = places[planner][[lines.index(row.line) for row in own]]
        look = looks[planner]
        mean, low, high = np.transpose([(row.difference, row.low, row.high) for row in own])
        finite = np.isfinite(low)
        axes.vlines(at[finite], low[finite], high[finite], look.colour, linewidth=1)
        draw_points(axes, at, mean, look, list(map(_is_hollow, own)), size=3.5)
        series[planner] = Series(at, mean, (low, high))
    zoom_in(axes, "y", series, 0, looks)
