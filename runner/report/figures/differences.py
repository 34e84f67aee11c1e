"""Who wins, and by how much: paired differences from the best planner."""

import math
import textwrap
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis

from runner.report.comparison import Comparison, compare_grid
from runner.report.figures.style import WIDTH, Looks, Picture, name_rows, shortened, side_by_side
from runner.report.grid import Grid, Line, grids, spell_block, spell_lines
from runner.report.results import Results
from runner.report.tables import decimals_of
from runner.report.verdicts import CONFIDENCE, front_runner, leaders

_WIDE = 30  # times the least gap; beyond it a linear axis would hide the close contests


def draw(results: Results, looks: Looks) -> Iterator[Picture]:
    """One for each block of the tables. Its last line, the total if there is one, leads."""
    layout = grids(results)
    for grid in layout:
        for block in grid.blocks:
            if best := front_runner(block[-1].cells):
                yield _figure(grid, block, best, spell_block(grid, block, layout), looks)


def _figure(grid: Grid, block: list[Line], best: str, name: str, looks: Looks) -> Picture:
    lead, lines = block[-1], [line for line in block if not line.is_total]
    sign = -1 if grid.rewards else 1
    gaps = sorted(_gaps(grid, [lead], best), key=lambda gap: sign * gap.difference)
    heights = [0.6 + 0.3 * (len(gaps) + 1), *[2.5] * (len(lines) > 1)]
    figure = Picture(figsize=(WIDTH, 0.4 + sum(heights)), layout="constrained")
    figure.suptitle(textwrap.fill(f"{name}: {_headline(lead, best)}", 95), fontweight="bold")
    parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    measure, better = ("reward", "higher") if grid.rewards else ("cost", "lower")
    what = f"{measure} minus that of {shortened(best)}"

    axes = parts[0].add_subplot()
    _draw_lead(axes, best, gaps, looks, decimals_of(grid))
    scope = "total " if lead.is_total else f"at {lead.budget}, " if len(lines) > 1 else ""
    axes.set_xlabel(f"{scope}{what} ({better} is better); paired, {CONFIDENCE:.0%} intervals")
    if len(lines) > 1:
        axes = parts[1].add_subplot()
        _draw_lines(axes, lines, [it.planner for it in gaps], _gaps(grid, lines, best), looks)
        axes.set_ylabel(textwrap.fill(what, 26))
    return figure


def _gaps(grid: Grid, lines: list[Line], best: str) -> list[Comparison]:
    return list(compare_grid(replace(grid, blocks=[lines]), best, CONFIDENCE, repeats=True))


def _headline(lead: Line, best: str) -> str:
    if not (winners := leaders(lead.cells)):
        return "no winner is shown"
    rivals = sorted(winners - {best})
    if not rivals:
        return f"{shortened(best)} is best"
    others = ", ".join(map(shortened, rivals)) if len(rivals) < 4 else f"{len(rivals)} others"
    return f"{shortened(best)} leads, but is not shown to beat {others}"


def _draw_lead(axes: Axes, best: str, gaps: list[Comparison], looks: Looks, decimals: int) -> None:
    name_rows(axes, [best, *(gap.planner for gap in gaps)])
    axes.axvline(0, color="0.35", linewidth=0.8)
    axes.plot(0, 0, **looks[best].point(size=6))
    for row, gap in enumerate(gaps, 1):
        look, is_sure = looks[gap.planner], math.isfinite(gap.low)
        if is_sure:
            axes.hlines(row, gap.low, gap.high, look.colour, linewidth=1.6)
        axes.plot(gap.difference, row, **look.point(not is_sure, size=6))
        doubt = f"{gap.low:+.{decimals}f} to {gap.high:+.{decimals}f}" if is_sure else gap.finding
        text = f"{gap.difference:+.{decimals}f}  ({doubt})"
        axes.text(1.02, row, text, va="center", transform=axes.get_yaxis_transform())
    _fit_scale(axes, axes.xaxis, gaps)


def _draw_lines(
    axes: Axes, lines: list[Line], planners: list[str], gaps: list[Comparison], looks: Looks
) -> None:
    numbers = {(line.instance, line.budget): number for number, line in enumerate(lines)}
    axes.axhline(0, color="0.35", linewidth=0.8)
    for planner, places in side_by_side(axes, spell_lines(lines), planners).items():
        own, look = [gap for gap in gaps if gap.planner == planner], looks[planner]
        at = places[[numbers[gap.instance, gap.budget] for gap in own]]
        mean, low, high = np.reshape([(it.difference, it.low, it.high) for it in own], (-1, 3)).T
        is_sure = np.isfinite(low)
        axes.vlines(at[is_sure], low[is_sure], high[is_sure], look.colour, linewidth=1)
        axes.plot(at[is_sure], mean[is_sure], **look.point(size=3.5))
        axes.plot(at[~is_sure], mean[~is_sure], **look.point(is_hollow=True, size=3.5))
    if not all(math.isfinite(gap.low) for gap in gaps):
        axes.set_xlabel("hollow: episodes were too few or cut off, so the gap may mislead")
    _fit_scale(axes, axes.yaxis, [gap for gap in gaps if gap.planner in planners])


def _fit_scale(axes: Axes, axis: Axis, gaps: list[Comparison]) -> None:
    reaches = dict[str, list[float]]()
    for gap in gaps:
        reaches.setdefault(gap.planner, []).append(abs(gap.difference) + 2 * gap.se)
    sizes = [size for own in reaches.values() if (size := float(np.median(own))) > 0]
    if sizes and max(sizes) > _WIDE * min(sizes):
        linear = 10.0 ** math.ceil(math.log10(max(min(sizes), max(sizes) / 1e5)))
        (axes.set_xscale if axis is axes.xaxis else axes.set_yscale)("symlog", linthresh=linear)
        axis.set_major_formatter(lambda value, _: f"{value:g}")
        axes.autoscale_view(scalex=axis is axes.xaxis, scaley=axis is axes.yaxis)
        axes.set_title(f"logarithmic beyond ±{linear:g}", loc="right", color="0.35", size=7)
    axis.grid(True)
