"""The competitions' normalised score, overall and by group."""

import math
from collections.abc import Iterator
from functools import partial

import numpy as np

from runner.report.figures.axes import draw_points, height_of_rows, name_rows, side_by_side
from runner.report.figures.style import Looks, Picture, Sketch
from runner.report.statistics.data import ReportData
from runner.report.statistics.estimates import CONFIDENCE
from runner.report.statistics.scoring import Score, Scoreboard, scoreboards
from runner.report.tables.marks import is_doubtful


def sketches(results: ReportData, looks: Looks) -> Iterator[Sketch]:
    """Yield a figure for each table of scores."""
    for board in scoreboards(results):
        columns = [own for own in zip(*board.rows, strict=True) if not math.isnan(own[-1].score)]
        columns.sort(key=lambda own: -own[-1].score)
        if columns:
            draw = partial(_figure, board, columns, looks)
            subject = (board.grid.name, board.cells[0].record.variant)
            yield Sketch(draw, subject, board.grid.budget, len(columns))


def _figure(board: Scoreboard, columns: list[tuple[Score, ...]], looks: Looks) -> Picture:
    """Each of `columns` has an entrant's score in each group, and then its overall score."""
    cells = {board.label(own[-1].entrant): own[-1].cells for own in columns}
    groups = [score.group for score in columns[0][:-1]]
    is_wide = len(groups) > 1
    subject = f"Normalised score ({board.name}), with {CONFIDENCE:.0%} bootstrap intervals."
    height = max(height_of_rows(cells), 1.9 if is_wide else 0)
    figure = Picture().begin(subject, is_wide=is_wide, height=height)
    widths = [1, 3] if is_wide else [1]
    overall, *others = figure.subplots(1, len(widths), squeeze=False, width_ratios=widths)[0]
    name_rows(overall, cells)
    overall.set(xlim=(-0.06, 1.06), xlabel="overall score")
    for row, (*_, whole) in enumerate(columns):
        look = looks[whole.entrant.planner]
        overall.plot([whole.low, whole.high], [row, row], color=look.colour, linewidth=1.6)
        draw_points(overall, whole.score, row, look, is_doubtful(whole.cells), size=5.5)
    for by_group in others:
        places = side_by_side(by_group, groups, list(cells), inches=3.3)
        by_group.set(ylim=(-0.05, 1.05), ylabel="score by group")
        for at, (*own, whole) in zip(places.values(), columns, strict=True):
            look = looks[whole.entrant.planner]
            value, low, high = np.transpose([(score.score, score.low, score.high) for score in own])
            by_group.vlines(at, low, high, look.colour, linewidth=1)
            hollow = [is_doubtful(score.cells) for score in own]
            draw_points(by_group, at, value, look, hollow, size=3.5)
    return figure
