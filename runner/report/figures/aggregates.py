"""Across instances: interquartile mean, probability of improvement, and score profile."""

import textwrap
from collections.abc import Iterator

import numpy as np

from runner.report.aggregates import BINS, Aggregate, aggregates, contests_of
from runner.report.figures.style import WIDTH, Looks, Picture, name_rows, shortened
from runner.report.grid import grids, spell_grid
from runner.report.results import Results
from runner.report.verdicts import CONFIDENCE

_SCORE = "Score: 0 is an instance's worst episode, or one that was cut off, and 1 its best."


def draw(results: Results, looks: Looks) -> Iterator[Picture]:
    layout = grids(results)
    for grid in layout:
        for lines, planners in contests_of(grid):
            name = ", ".join(filter(None, (spell_grid(grid, layout), lines[0].budget)))
            yield _figure(
                f"{name}: across {len(lines)} instances", aggregates(lines, planners), looks
            )


def _figure(title: str, rows: list[Aggregate], looks: Looks) -> Picture:
    figure = Picture(figsize=(WIDTH, max(2.6, 1.2 + 0.2 * len(rows))), layout="constrained")
    figure.suptitle(title, fontweight="bold")
    figure.supxlabel(f"{_SCORE} {CONFIDENCE:.0%} bootstrap intervals.", size=7, color="0.35")
    middle, improvement, profile = figure.subplots(1, 3, width_ratios=[2, 2, 3])
    name_rows(middle, [row.planner for row in rows])
    name_rows(improvement, [""] * len(rows))
    improvement.axvline(0.5, color="0.35", linewidth=0.8)
    scores = np.arange(BINS) / BINS
    for place, row in enumerate(rows):
        look = looks[row.planner]
        panels = [(middle, row.interquartile_mean), (improvement, row.improvement)]
        for axes, (value, low, high) in panels[: 2 if place else 1]:
            axes.plot([low, high], [place, place], color=look.colour, linewidth=1.6)
            axes.plot(value, place, **look.point())
        share, low, high = row.profile
        profile.fill_between(scores, low, high, color=look.colour, alpha=0.15, linewidth=0)
        line = look.point(size=3.5) | {"ls": look.dashes, "lw": 1}
        profile.plot(scores, share, markevery=(place * BINS // 50, BINS // 5), **line)
    middle.set(title="interquartile mean", xlabel="score")
    rival = textwrap.fill(f"chance to beat {shortened(rows[0].planner)}", 24)
    improvement.set(title="probability of improvement", xlabel=rival, xlim=(-0.04, 1.04))
    profile.set(title="score profile", xlabel="score", ylabel="share at or above")
    for axes in (middle, improvement, profile):
        axes.xaxis.grid(True)
    return figure
