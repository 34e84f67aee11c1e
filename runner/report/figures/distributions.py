"""How the episodes' costs are spread."""

import math
from collections.abc import Iterator

import numpy as np

from runner.report.figures.style import WIDTH, Looks, Picture, add_legend, side_by_side
from runner.report.grid import Line, grids, spell_block, spell_lines
from runner.report.results import Results
from runner.report.summary import CellSummary

_SHARES = (0, 0.05, 0.25, 0.5, 0.75, 0.95, 1)
_WIDE = 20


def draw(results: Results, looks: Looks) -> Iterator[Picture]:
    layout = grids(results)
    for grid in layout:
        for block in grid.blocks:
            lines = [line for line in block if not line.is_total]
            played = {name for it in lines for name in it.cells if _has_mean(it.cells[name])}
            if own := {name: look for name, look in looks.items() if name in played}:
                measure = "reward" if grid.rewards else "cost"
                yield _figure(spell_block(grid, block, layout), measure, lines, own)


def _has_mean(cells: list[CellSummary]) -> bool:
    return bool(cells) and not math.isnan(cells[0].plain.mean)


def _figure(name: str, measure: str, lines: list[Line], looks: Looks) -> Picture:
    figure = Picture(figsize=(WIDTH, 3.4), layout="constrained")
    figure.suptitle(f"{name}: the {measure} of an episode", fontweight="bold")
    axes, width = figure.add_subplot(), min(14, 300 / len(lines) / len(looks))
    has_cut_offs = False
    for planner, places in side_by_side(axes, spell_lines(lines), list(looks)).items():
        has_mean = [_has_mean(line.cells.get(planner, [])) for line in lines]
        cells = [line.cells[planner][0] for line in np.array(lines)[has_mean]]
        at, look = places[has_mean], looks[planner]
        least, low, first, median, third, high, most = np.transpose(
            [np.quantile(cell.values(cell.pages[0]), _SHARES) for cell in cells]
        )
        axes.vlines(at, low, high, look.colour, linewidth=0.8)
        axes.vlines(at, first, third, look.colour, linewidth=width, alpha=0.4)
        axes.plot(at, median, "_", color=look.colour, markersize=width)
        axes.plot([*at, *at], [*least, *most], ".", color=look.colour, markersize=1.5)
        means = np.array([cell.plain.mean for cell in cells])
        is_cut = np.array([cell.is_bound for cell in cells])
        for is_hollow in set(is_cut):
            shown = is_cut == is_hollow
            axes.plot(at[shown], means[shown], **look.point(is_hollow, min(6, max(3, width))))
        has_cut_offs |= bool(is_cut.any())
    if 0 < _WIDE * axes.dataLim.ymin < axes.dataLim.ymax:
        axes.set_yscale("log")
        axes.yaxis.set_major_formatter(lambda value, _: f"{value:g}")
        axes.yaxis.set_minor_formatter(lambda *_: "")
    axes.set_ylabel(measure)
    axes.set_title(
        "marker: mean; box: quartiles and median; line: 5% to 95%; dots: extremes"
        + "; hollow: some were cut off" * has_cut_offs,
        color="0.35",
    )
    axes.yaxis.grid(True)
    add_legend(figure, looks)
    return figure
