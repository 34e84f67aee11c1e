"""The competitions' normalised score, overall and by group."""

import math
from collections.abc import Iterator

import numpy as np

from runner.report.figures.style import WIDTH, Looks, Picture, name_rows, side_by_side
from runner.report.grid import grids, grouped, spell_budget, spell_grid
from runner.report.results import Results
from runner.report.scoring import OVERALL, Score, contests
from runner.report.verdicts import CONFIDENCE


def draw(results: Results, looks: Looks) -> Iterator[Picture]:
    for contest in contests(results):
        rows = [
            (score, cells[0].record) for score, cells in contest.rows if not math.isnan(score.score)
        ]
        entrants = grouped(rows, lambda row: f"{row[1].planner} {spell_budget(row[1])}".strip())
        scores = {name: [score for score, _ in own] for name, own in entrants.items()}
        if ranked := [name for name in scores if scores[name][-1].group == OVERALL]:
            ranked.sort(key=lambda name: -scores[name][-1].score)
            name = f"{spell_grid(rows[0][1], grids(results))} {rows[0][1].variant}".strip()
            yield _figure(name, {it: scores[it] for it in ranked}, looks)


def _figure(name: str, scores: dict[str, list[Score]], looks: Looks) -> Picture:
    """Each entrant's scores end in the overall one."""
    groups = [score.group for score in next(iter(scores.values()))[:-1]]
    heights = [0.6 + 0.3 * len(scores), 2.5]
    figure = Picture(figsize=(WIDTH, 0.4 + sum(heights)), layout="constrained")
    figure.suptitle(f"{name}: normalised score", fontweight="bold")
    parts = figure.subfigures(2, squeeze=False, height_ratios=heights)[:, 0]
    overall, by_group = (part.add_subplot() for part in parts)
    name_rows(overall, list(scores))
    places = side_by_side(by_group, groups, list(scores))
    for row, (entrant, (*own, whole)) in enumerate(scores.items()):
        look = looks[whole.planner]
        overall.plot([whole.low, whole.high], [row, row], color=look.colour, linewidth=1.6)
        overall.plot(whole.score, row, **look.point(size=6))
        score, low, high = np.transpose([(it.score, it.low, it.high) for it in own])
        by_group.vlines(places[entrant], low, high, look.colour, linewidth=1)
        by_group.plot(places[entrant], score, **look.point(size=3.5))
    overall.set(xlim=(-0.03, 1.03), xlabel=f"overall, with {CONFIDENCE:.0%} bootstrap intervals")
    by_group.set(ylim=(-0.05, 1.05), ylabel="score")
    overall.xaxis.grid(True)
    return figure
