"""How the costs of the episodes are spread."""

from collections.abc import Iterator
from functools import partial

import numpy as np
from matplotlib.lines import Line2D

from runner.report.figures.axes import (
    Series,
    add_legend,
    draw_points,
    label_of,
    side_by_side,
    zoom_in,
)
from runner.report.figures.style import Looks, Picture, Sketch
from runner.report.statistics.data import ReportData
from runner.report.statistics.grid import Grid, Line, cells_of, grouped
from runner.report.tables.marks import is_doubtful

_SHARES = (0, 0.05, 0.25, 0.5, 0.75, 0.95, 1)
_WIDE = 20  # the ratio of the greatest value to the least beyond which the axis is logarithmic
_BOXES_A_COLUMN = 20


def sketches(results: ReportData, looks: Looks) -> Iterator[Sketch]:
    """Yield a figure for each block of the tables."""
    for grid in results.grids:
        for block in grid.blocks:
            if any(cell.has_mean for cell in cells_of(block)):
                draw = partial(_figure, grid, block, looks)
                yield Sketch(draw, (grid.name, block[-1].instances), block[-1].budget)


def _figure(grid: Grid, block: list[Line], looks: Looks) -> Picture:
    instances = [line.instance for line in block if not line.is_total]
    with_means = [cell for cell in cells_of(block) if cell.has_mean]
    played = grouped(with_means, lambda cell: cell.record.planner)
    planners = [name for name in grid.budgets if name in played]
    subject = (
        f"The {grid.measure} of an episode ({grid.place(block[-1])}). Marker: mean; box: quartiles "
        "and median; line: 5% to 95%; dots: extremes."
    )
    boxes = len(instances) * len(planners)
    figure = Picture().begin(subject, is_wide=boxes > _BOXES_A_COLUMN, height=2.2)
    axes = figure.add_subplot()
    inches = figure.get_figwidth() - 0.6
    width = min(14, 48 * inches / boxes)  # in points
    series = {}
    keys = {}
    for planner, places in side_by_side(axes, instances, planners, inches).items():
        cells = played[planner]
        look = looks[planner]
        at = places[[instances.index(cell.record.instance) for cell in cells]]
        quantiles = [np.quantile(cell.values(), _SHARES) for cell in cells]
        least, low, first, median, third, high, most = np.transpose(quantiles)
        axes.vlines(at, low, high, look.colour, linewidth=0.8)
        axes.vlines(at, first, third, look.colour, linewidth=width, alpha=0.4)
        axes.plot(at, median, "_", color=look.colour, markersize=width)
        axes.plot([*at, *at], [*least, *most], ".", color=look.colour, markersize=1.5)
        means = [cell.plain.mean for cell in cells]
        hollow = [is_doubtful([cell]) for cell in cells]
        draw_points(axes, at, means, look, hollow, size=min(6, max(3, width)))
        series[planner] = Series(at, means, (least, most))
        keys[label_of(planner, cells, with_time=True)] = Line2D([], [], **look.point(all(hollow)))

    best = (max if grid.rewards else min)(own.mean for own in series.values())
    is_zoomed = zoom_in(axes, "y", series, best, looks)
    if not is_zoomed and 0 < _WIDE * axes.dataLim.ymin < axes.dataLim.ymax:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
        axes.yaxis.set_minor_formatter(lambda *_: "")
    axes.set_ylabel(grid.measure)
    add_legend(figure, keys)
    return figure
