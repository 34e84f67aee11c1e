"""Across instances: interquartile mean, probability of improvement, and score profile."""

import textwrap
from collections.abc import Iterator
from functools import partial

import numpy as np

from runner.report.figures.axes import (
    CAPTION_WIDTH,
    Series,
    format_range,
    format_times,
    label_of,
    name_rows,
    set_title,
    shortened,
    zoom_in,
)
from runner.report.figures.style import GREY, WIDTH, Looks, Picture, Sketch
from runner.report.statistics.aggregates import BINS, aggregates, comparable_lines
from runner.report.statistics.data import ReportData
from runner.report.statistics.estimates import CONFIDENCE, LEAST_EPISODES
from runner.report.statistics.grid import Line
from runner.report.statistics.summary import timing_of

_SCORE = "Score: 1 is an instance's best episode; 0 is its worst, or one truncated or over budget."
_LEAST_SHARE = 0.95  # a zoomed profile begins where every close planner still has this share


def sketches(results: ReportData, looks: Looks) -> Iterator[Sketch]:
    """Yield a figure for each table and budget that has several instances."""
    for grid in results.grids:
        for lines, planners in comparable_lines(grid):
            name = ", ".join(filter(None, (grid.name, lines[0].budget)))
            yield partial(_figure, f"{name}: across {len(lines)} instances", lines, planners, looks)


def _figure(title: str, lines: list[Line], planners: list[str], looks: Looks) -> Picture:
    rows = aggregates(lines, planners)
    cells = {it.planner: [line.cells[it.planner][0] for line in lines] for it in rows}
    figure = Picture(figsize=(WIDTH, max(2.9, 1.5 + 0.25 * len(rows))), layout="constrained")
    set_title(figure, title)
    middle, improvement, profile = figure.subplots(1, 3, width_ratios=[2, 2, 3])
    name_rows(middle, [label_of(name, own) for name, own in cells.items()])
    name_rows(improvement, [""] * len(rows))
    improvement.axvline(0.5, color=GREY, linewidth=0.8)
    scores, series = np.arange(BINS) / BINS, {}
    for place, row in enumerate(rows):
        look, is_hollow = looks[row.planner], timing_of(cells[row.planner]).is_over_budget
        panels = [(middle, row.interquartile_mean), (improvement, row.improvement)]
        for axes, (value, low, high) in panels if place else panels[:1]:
            axes.plot([low, high], [place, place], color=look.colour, linewidth=1.6)
            axes.plot(value, place, **look.point(is_hollow))
        series[row.planner] = Series(place, row.interquartile_mean[0], row.interquartile_mean)
        share, low, high = row.profile
        profile.fill_between(scores, low, high, color=look.colour, alpha=0.15, linewidth=0)
        line = look.point(is_hollow, size=3.5) | {"ls": look.dashes, "lw": 1}
        profile.plot(scores, share, markevery=(0.03 * place, 0.25), **line)

    if np.isnan([row.interquartile_mean for row in rows]).any():
        intervals = f"Intervals take {LEAST_EPISODES} episodes."
    else:
        intervals = f"{CONFIDENCE:.0%} intervals; those of improvement hold all at once."
    caption = [_SCORE, intervals, format_times(cells)]
    if off_scale := zoom_in(middle, "x", series, float(rows[0].interquartile_mean[0]), looks):
        named = (f"{shortened(it)} {format_range(series[it].values)}" for it in off_scale)
        caption.append(textwrap.fill(f"Off the scale: {'; '.join(named)}.", CAPTION_WIDTH))
        shares = np.min([row.profile[0] for row in rows if row.planner not in off_scale], axis=0)
        start = float(scores[shares >= _LEAST_SHARE].max(initial=0))
        profile.set_xlim(start - 0.1 * (1 - start), 1 + 0.03 * (1 - start))
    figure.supxlabel("\n".join(caption), size=7, color=GREY)
    middle.set(title="interquartile mean", xlabel="score")
    versus = textwrap.fill(f"probability of beating {shortened(rows[0].planner)}", 24)
    improvement.set(title="probability of improvement", xlabel=versus, xlim=(-0.04, 1.04))
    profile.set(title="score profile", xlabel="score", ylabel="share at or above")
    for axes in (middle, improvement, profile):
        axes.xaxis.grid(True)
    return figure
