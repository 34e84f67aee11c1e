"""Across instances: interquartile mean, probability of improvement, and score profile."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from runner.report.figures.axes import (
    Series,
    broken,
    draw_points,
    height_of_rows,
    name_rows,
    shortened,
    zoom_in,
)
from runner.report.figures.style import GREY, Looks, Picture, Sketch
from runner.report.statistics.aggregates import BINS, aggregates, comparable_lines
from runner.report.statistics.data import ReportData
from runner.report.statistics.estimates import CONFIDENCE
from runner.report.statistics.grid import Line
from runner.report.tables.marks import is_doubtful

_LEAST_SHARE = 0.95  # a zoomed profile begins where every close planner still has this share


def sketches(results: ReportData, looks: Looks) -> Iterator[Sketch]:
    """Yield a figure for each table and budget that has several instances."""
    for grid in results.grids:
        for lines, planners in comparable_lines(grid):
            draw = partial(_figure, grid.name, lines, planners, looks)
            yield Sketch(draw, (grid.name,), lines[0].budget)


def _figure(name: str, lines: list[Line], planners: list[str], looks: Looks) -> Picture:
    rows = aggregates(lines, planners)
    columns = {row.planner: [line.cells[row.planner][0] for line in lines] for row in rows}
    budget = f" at {lines[0].budget.text}" if lines[0].budget.kind else ""
    subject = (
        f"Scores across {len(lines)} instances ({name}{budget}), with {CONFIDENCE:.0%} intervals. "
        "An instance's best episode scores 1; its worst, and any truncated or over budget, score 0."
    )
    figure = Picture().begin(subject, is_wide=True, height=max(2.1, height_of_rows(columns)))
    middle, improvement, profile = figure.subplots(1, 3, width_ratios=[2, 2, 3])
    name_rows(middle, columns)
    improvement.set(yticks=[], ylim=middle.get_ylim(), xlim=(-0.04, 1.04))
    improvement.spines["left"].set_visible(False)
    improvement.axvline(0.5, color=GREY, linewidth=0.8)
    scores = np.arange(BINS) / BINS
    series = {}
    for place, row in enumerate(rows):
        look = looks[row.planner]
        is_hollow = is_doubtful(columns[row.planner])
        panels = [(middle, row.interquartile_mean), (improvement, row.improvement)]
        for axes, (value, low, high) in panels if place else panels[:1]:
            axes.plot([low, high], [place, place], color=look.colour, linewidth=1.6)
            draw_points(axes, value, place, look, is_hollow)
        series[row.planner] = Series(place, row.interquartile_mean[0], row.interquartile_mean)
        share, low, high = row.profile
        profile.fill_between(scores, low, high, color=look.colour, alpha=0.15, linewidth=0)
        style = look.point(is_hollow, size=3.5) | {"ls": look.dashes, "lw": 1}
        profile.plot(scores, share, markevery=(0.03 * place, 0.25), **style)

    if off_scale := zoom_in(middle, "x", series, float(rows[0].interquartile_mean[0]), looks):
        shares = np.min([row.profile[0] for row in rows if row.planner not in off_scale], axis=0)
        start = float(scores[shares >= _LEAST_SHARE].max(initial=0))
        profile.set_xlim(start - 0.1 * (1 - start), 1 + 0.03 * (1 - start))
    middle.set_xlabel("interquartile mean\nof the score", linespacing=1)
    versus = f"probability of beating {shortened(rows[0].planner, 22)}"
    improvement.set_xlabel(broken(versus, 22), linespacing=1)
    profile.set(xlabel="score", ylabel="share at or above")
    return figure
