"""How each tuning went: the best so far against effort, and quality against each option."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from runner.folder.studies import StudyRecord, Trial
from runner.report.figures.axes import shortened
from runner.report.figures.style import GREY, Look, Looks, Picture, Sketch
from runner.report.statistics.budgets import budget_of
from runner.report.statistics.data import ReportData
from runner.report.tables.tuning import format_option, studies_of, tested_cells

_COLUMNS = 3
_KEY = (
    "These are the tuning's own episodes, which flatter the winner. A point is a setting, larger "
    "if it played more. Hollow: truncated or over budget; top edge: off the scale; star: chosen; "
    "dashed: untuned."
)


def sketches(results: ReportData, looks: Looks) -> Iterator[Sketch]:
    """Yield a figure for each study."""
    for study in studies_of(results):
        if any(trial.gap is not None for trial in study.trials[1:]):
            name = tested_cells(results, study)[0].record.planner
            draw = partial(_figure, study, name, looks[name])
            yield Sketch(draw, (study.domain, study.name, name), budget_of(study))


def _figure(study: StudyRecord, name: str, look: Look) -> Picture:
    panels = 1 + len(study.ranges)
    columns = min(_COLUMNS, panels)
    rows = math.ceil(panels / columns)
    place = " ".join(filter(None, (study.domain, study.name, budget_of(study).text)))
    subject = f"The search for {name} ({place}). {_KEY}"
    figure = Picture().begin(subject, is_wide=True, height=1.8 * rows)
    first, *others = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    trials = [trial for trial in study.trials if trial.gap is not None]
    gaps = np.array([trial.gap for trial in trials], float)
    lowest = min(0.0, gaps.min())
    top = min(gaps.max(), 2 * np.quantile(gaps, 0.75) - lowest)
    top = max(top, -0.2 * lowest) or 0.01
    first.set_ylim(lowest - 0.08 * (top - lowest), top + 0.04 * (top - lowest))
    first.yaxis.set_major_formatter(PercentFormatter(1))
    _draw_leaders(first, study, trials, look)
    proposed = [trial for trial in trials if trial.setting]
    for axes, option in zip(others, study.ranges, strict=False):
        _draw_option(axes, study, option, proposed, top, look)
    for index, axes in enumerate([first, *others]):
        axes.set_visible(index < panels)
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.set_ylabel("" if index % columns else "cost, against untuned")
    return figure


def _draw_leaders(axes: Axes, study: StudyRecord, trials: list[Trial], look: Look) -> None:
    leads = sorted((played, trial.gap or 0.0) for trial in trials for played in trial.led_after)
    if leads:
        played, gaps = zip(*leads, strict=True)
        in_all = sum(trial.episodes for trial in study.trials)
        axes.step([*played, in_all], [*gaps, gaps[-1]], where="post", color=look.colour)
    axes.set(xlabel="episodes played (the best so far)", xlim=(0, study.allowed))


def _draw_option(
    axes: Axes, study: StudyRecord, option: str, trials: list[Trial], top: float, look: Look
) -> None:
    tried: list[Any] = [trial.setting[option] for trial in trials]
    values = [*tried, study.present[option]] if option in study.present else tried
    if all(type(value) in (int, float) for value in tried):
        places = [value for value in values if type(value) in (int, float)]
        if "log" in study.ranges[option]:
            places = [place for place in places if place > 0]
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
            axes.xaxis.set_minor_formatter(lambda *_: "")
    else:
        names = sorted(set(map(format_option, values)))
        places = [names.index(format_option(value)) for value in values]
        axes.set_xticks(range(len(names)), [shortened(name, 12) for name in names])
        axes.set_xlim(-0.5, len(names) - 0.5)
    most = max(trial.episodes for trial in trials)
    heights = [min(trial.gap or 0.0, top) for trial in trials]
    axes.scatter(
        places[: len(trials)],
        heights,
        [4 + 40 * trial.episodes / most for trial in trials],
        facecolors=["white" if trial.fault else look.colour for trial in trials],
        edgecolors=look.colour,
        linewidths=0.6,
        alpha=0.6,
    )
    for place, height, trial in zip(places, heights, trials, strict=False):
        if trial.setting == study.chosen:
            axes.plot(place, height, "*", color="black", markersize=8)
    for place in places[len(trials) :]:
        axes.axvline(place, color=GREY, linewidth=0.8, linestyle="--")
    axes.set_xlabel(option)
