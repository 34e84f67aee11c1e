"""Who wins, and by how much: paired differences from the best planner."""

import math
import textwrap
from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes

from runner.report.figures.axes import (
    Series,
    label_of,
    name_rows,
    note_off_scale,
    set_title,
    shortened,
    side_by_side,
    zoom_in,
)
from runner.report.figures.style import GREY, WIDTH, Looks, Picture, Sketch
from runner.report.statistics.comparison import Comparison, compare_pair
from runner.report.statistics.data import ReportData
from runner.report.statistics.estimates import CONFIDENCE
from runner.report.statistics.grid import Grid, Line, block_name, grouped, line_names
from runner.report.statistics.summary import timing_of
from runner.report.statistics.timing import format_seconds
from runner.report.statistics.verdicts import alpha_for_all_pairs
from runner.report.tables.means import decimals_of
from runner.report.tables.notes import headline


def sketches(results: ReportData, looks: Looks) -> Iterator[Sketch]:
    """Yield a figure for each block of the tables, headed by the block's last line or its total."""
    for grid in results.grids:
        for block in grid.blocks:
            if best := block[-1].verdict.reference:
                yield partial(_figure, grid, block, best, looks)


def _figure(grid: Grid, block: list[Line], best: str, looks: Looks) -> Picture:
    last, lines = block[-1], [line for line in block if not line.is_total]
    sign = -1 if grid.rewards else 1
    # At the level that decided the bold figures, so that the intervals agree with the headline.
    overall = _comparisons([last], best, last.verdict.alpha)
    overall.sort(key=lambda it: sign * it.difference)
    heights = [0.7 + 0.3 * (len(overall) + 1)]
    if len(lines) > 1:
        heights.append(2.5)
    figure = Picture(layout="constrained")
    title_height = set_title(figure, f"{block_name(grid, block)}: {headline(last)}")
    figure.set_size_inches(WIDTH, title_height + sum(heights))
    parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    measure, better = ("reward", "higher") if grid.rewards else ("cost", "lower")
    what = f"{measure} minus that of {shortened(best)}"

    axes = parts[0].add_subplot()
    _draw_overall(axes, last, best, overall, looks, decimals_of(grid))
    scope = ""
    if len(lines) > 1:
        scope = "total " if last.is_total else f"at {last.budget}, "
    level = f"paired {100 * (1 - last.verdict.alpha):.4g}% intervals, as used for bold"
    axes.set_xlabel(f"{scope}{what} ({better} is better)\n{level}")
    if len(lines) > 1:
        axes = parts[1].add_subplot()
        planners = [it.planner for it in overall]
        alpha = alpha_for_all_pairs(len(last.verdict.ranking)) / len(lines)
        by_line = [it for it in _comparisons(lines, best, alpha) if it.planner in planners]
        _draw_lines(axes, lines, planners, by_line, looks)
        axes.set_ylabel(textwrap.fill(what, 26))
    return figure


def _comparisons(lines: list[Line], best: str, alpha: float) -> list[Comparison]:
    pairs = ((it, name) for it in lines if best in it.cells for name in it.cells if name != best)
    comparisons = (compare_pair(line, name, best, alpha) for line, name in pairs)
    return [it for it in comparisons if not math.isnan(it.se)]


def _draw_overall(
    axes: Axes, line: Line, best: str, rows: list[Comparison], looks: Looks, decimals: int
) -> None:
    planners = [best, *(row.planner for row in rows)]
    name_rows(axes, [label_of(name, line.cells[name]) for name in planners])
    axes.axvline(0, color=GREY, linewidth=0.8)
    axes.plot(0, 0, **looks[best].point(timing_of(line.cells[best]).is_over_budget, size=6))
    series = {best: Series(0, 0)}
    for place, row in enumerate(rows, 1):
        look, has_interval = looks[row.planner], math.isfinite(row.low)
        if has_interval:
            axes.hlines(place, row.low, row.high, look.colour, linewidth=1.6)
        axes.plot(row.difference, place, **look.point(not has_interval, size=6))
        series[row.planner] = Series(place, row.difference, (row.low, row.high))
    for place, name in enumerate(planners):
        time = f"{format_seconds(timing_of(line.cells[name]).decision_s)} a decision"
        text = f"{rows[place - 1].format(decimals)}\n{time}" if place else time
        axes.text(1.02, place, text, va="center", size=7, transform=axes.get_yaxis_transform())
    note_off_scale(axes, zoom_in(axes, "x", series, 0, looks), series)
    axes.xaxis.grid(True)


def _draw_lines(
    axes: Axes, lines: list[Line], planners: list[str], rows: list[Comparison], looks: Looks
) -> None:
    axes.axhline(0, color=GREY, linewidth=0.8)
    places, series = side_by_side(axes, line_names(lines), planners), {}
    for planner, own in grouped(rows, lambda row: row.planner).items():
        at, look = places[planner][[lines.index(row.line) for row in own]], looks[planner]
        mean, low, high = np.transpose([(it.difference, it.low, it.high) for it in own])
        solid = np.isfinite(low)
        axes.vlines(at[solid], low[solid], high[solid], look.colour, linewidth=1)
        axes.plot(at[solid], mean[solid], **look.point(size=3.5))
        axes.plot(at[~solid], mean[~solid], **look.point(is_hollow=True, size=3.5))
        series[planner] = Series(at, mean, (low, high))
    caption = f"all intervals hold at once with {CONFIDENCE:.0%} confidence"
    if not all(math.isfinite(row.low) for row in rows):
        caption += "\nhollow: too few episodes, truncated ones, or over budget; the gap may mislead"
    axes.set_xlabel(caption, color=GREY, size=7)
    # The zero line is the best planner, so it counts as one of those in view.
    off_scale = zoom_in(axes, "y", {"": Series(0, 0)} | series, 0, looks)
    note_off_scale(axes, off_scale, series)
    axes.yaxis.grid(True)
