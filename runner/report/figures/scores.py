"""The competitions' normalised score, overall and by group."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from runner.report.figures.axes import label_of, name_rows, set_title, side_by_side
from runner.report.figures.style import WIDTH, Looks, Picture, Sketch
from runner.report.statistics.data import ReportData
from runner.report.statistics.estimates import CONFIDENCE
from runner.report.statistics.scoring import Score, scoreboards
from runner.report.statistics.summary import timing_of
from runner.report.statistics.timing import format_seconds, setup_matters


def sketches(results: ReportData, looks: Looks) -> Iterator[Sketch]:
    """Yield a figure for each table of scores."""
    for board in scoreboards(results):
        columns = [own for own in zip(*board.rows, strict=True) if not math.isnan(own[-1].score)]
        if columns:
            yield partial(
                _figure, board.name, sorted(columns, key=lambda own: -own[-1].score), looks
            )


def _figure(name: str, columns: list[tuple[Score, ...]], looks: Looks) -> Picture:
    """Each of `columns` has an entrant's score in each group, and then its overall score."""
    heights = [0.6 + 0.3 * len(columns), 2.5]
    figure = Picture(layout="constrained")
    figure.set_size_inches(WIDTH, set_title(figure, f"{name}: normalised score") + sum(heights))
    parts = figure.subfigures(2, squeeze=False, height_ratios=heights)[:, 0]
    overall, by_group = (part.add_subplot() for part in parts)
    name_rows(overall, [label_of(str(own[-1].entrant), own[-1].cells) for own in columns])
    groups = [score.group for score in columns[0][:-1]]
    places = side_by_side(by_group, groups, [str(own[-1].entrant) for own in columns])
    timings = [timing_of(own[-1].cells) for own in columns]
    for row, ((*own, whole), timing) in enumerate(zip(columns, timings, strict=True)):
        look, at = looks[whole.entrant.planner], places[str(whole.entrant)]
        overall.plot([whole.low, whole.high], [row, row], color=look.colour, linewidth=1.6)
        overall.plot(whole.score, row, **look.point(timing.is_over_budget, size=6))
        text = f"{format_seconds(timing.decision_s)} a decision"
        if setup_matters(timings):
            text += f"\nset-up {format_seconds(timing.setup_s)}"
        overall.text(1.02, row, text, va="center", size=7, transform=overall.get_yaxis_transform())
        score, low, high = np.transpose([(it.score, it.low, it.high) for it in own])
        by_group.vlines(at, low, high, look.colour, linewidth=1)
        hollow = np.array([timing_of(it.cells).is_over_budget for it in own])
        for is_hollow in set(hollow):
            shown = hollow == is_hollow
            by_group.plot(at[shown], score[shown], **look.point(is_hollow, size=3.5))
    overall.set(xlim=(-0.03, 1.03), xlabel=f"overall, with {CONFIDENCE:.0%} bootstrap intervals")
    by_group.set(ylim=(-0.05, 1.05), ylabel="score")
    overall.xaxis.grid(True)
    return figure
