"""How the costs of the episodes are spread."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from runner.report.figures.axes import (
    Series,
    add_legend,
    format_times,
    label_of,
    note_off_scale,
    set_title,
    side_by_side,
    zoom_in,
)
from runner.report.figures.style import GREY, WIDTH, Looks, Picture, Sketch
from runner.report.statistics.data import ReportData
from runner.report.statistics.grid import Line, block_name, cells_of, grouped, line_names
from runner.report.statistics.summary import CellSummary

_SHARES = (0, 0.05, 0.25, 0.5, 0.75, 0.95, 1)
_WIDE = 20  # the ratio of the greatest value to the least beyond which the axis is logarithmic


def sketches(results: ReportData, looks: Looks) -> Iterator[Sketch]:
    """Yield a figure for each block of the tables."""
    for grid in results.grids:
        for block in grid.blocks:
            lines = [line for line in block if not line.is_total]
            played = grouped((c for c in cells_of(lines) if c.has_mean), lambda c: c.record.planner)
            if cells := {name: played[name] for name in grid.budgets if name in played}:
                yield partial(_figure, block_name(grid, block), grid.rewards, lines, cells, looks)


def _figure(
    name: str, rewards: bool, lines: list[Line], played: dict[str, list[CellSummary]], looks: Looks
) -> Picture:
    measure = "reward" if rewards else "cost"
    figure = Picture(figsize=(WIDTH, 3.7), layout="constrained")
    set_title(figure, f"{name}: the {measure} of an episode")
    axes, width = figure.add_subplot(), min(14, 300 / len(lines) / len(played))
    series, has_hollow = {}, False
    for planner, places in side_by_side(axes, line_names(lines), list(played)).items():
        cells, look = played[planner], looks[planner]
        at = places[[planner in it.cells and it.cells[planner][0].has_mean for it in lines]]
        least, low, first, median, third, high, most = np.transpose(
            [np.quantile(cell.values(), _SHARES) for cell in cells]
        )
        axes.vlines(at, low, high, look.colour, linewidth=0.8)
        axes.vlines(at, first, third, look.colour, linewidth=width, alpha=0.4)
        axes.plot(at, median, "_", color=look.colour, markersize=width)
        axes.plot([*at, *at], [*least, *most], ".", color=look.colour, markersize=1.5)
        means = np.array([cell.plain.mean for cell in cells])
        hollow = np.array([cell.is_bound or cell.timing.is_over_budget for cell in cells])
        for is_hollow in set(hollow):
            shown = hollow == is_hollow
            axes.plot(at[shown], means[shown], **look.point(is_hollow, min(6, max(3, width))))
        has_hollow |= bool(hollow.any())
        series[planner] = Series(at, means, (least, most))

    best = (max if rewards else min)(it.mean for it in series.values())
    limits = axes.get_ylim()
    note_off_scale(axes, zoom_in(axes, "y", series, best, looks), series)
    if axes.get_ylim() == limits and 0 < _WIDE * axes.dataLim.ymin < axes.dataLim.ymax:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
        axes.yaxis.set_minor_formatter(lambda *_: "")
    axes.set_ylabel(measure)
    caption = "marker: mean; box: quartiles and median; line: 5% to 95%; dots: extremes"
    if has_hollow:
        caption += "; hollow: truncated or over budget"
    if lines[0].budget == lines[-1].budget:
        caption += f"\n{format_times(played)}"
    axes.set_xlabel(caption, color=GREY, size=7)
    axes.yaxis.grid(True)
    add_legend(figure, looks, {planner: label_of(planner, own) for planner, own in played.items()})
    return figure
