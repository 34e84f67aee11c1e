"""How each tuning went: the best so far against effort, and quality against each option."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from runner.folder.studies import StudyRecord, Trial
from runner.report.figures.axes import set_title, shortened
from runner.report.figures.style import GREY, WIDTH, Look, Looks, Picture, Sketch
from runner.report.statistics.budgets import budget_of
from runner.report.statistics.data import ReportData
from runner.report.tables.tuning import format_option, studies_of, tested_cells

_COLUMNS = 3
_CAPTION = (
    "From the tuning's own episodes, which flatter the winner: these are not results.\n"
    "A point is a setting, larger if it played more; hollow: truncated or over budget; at the top "
    "edge: off the scale;\nstar: chosen; dashed: the untuned value."
)


def sketches(results: ReportData, looks: Looks) -> Iterator[Sketch]:
    """Yield a figure for each study."""
    for study in studies_of(results):
        if any(trial.gap is not None for trial in study.trials[1:]):
            name = tested_cells(results, study)[0].record.planner
            yield partial(_figure, study, name, looks[name])


def _figure(study: StudyRecord, name: str, look: Look) -> Picture:
    rows = -(-(1 + len(study.ranges)) // _COLUMNS)
    figure = Picture(figsize=(WIDTH, 1.0 + 1.8 * rows), layout="constrained")
    budget = f" at {budget}" if (budget := str(budget_of(study))) else ""
    set_title(figure, f"{study.domain}: how {shortened(name)} was found{budget}")
    columns = min(_COLUMNS, 1 + len(study.ranges))
    first, *others = figure.subplots(rows, columns, sharey=True, squeeze=False).ravel()
    trials = [it for it in study.trials if it.gap is not None]
    gaps = np.array([it.gap for it in trials], float)
    lowest = min(0.0, gaps.min())
    top = min(gaps.max(), 2 * np.quantile(gaps, 0.75) - lowest)
    top = max(top, -0.2 * lowest) or 0.01
    first.set_ylim(lowest - 0.08 * (top - lowest), top + 0.04 * (top - lowest))
    first.yaxis.set_major_formatter(PercentFormatter(1))
    _draw_leaders(first, study, trials, look)
    for axes, option in zip(others, study.ranges, strict=False):
        _draw_option(axes, study, option, [it for it in trials if it.setting], top, look)
    for index, axes in enumerate([first, *others]):
        axes.set_visible(index <= len(study.ranges))
        axes.axhline(0, color=GREY, linewidth=0.8)
        axes.set_ylabel("" if index % columns else "cost, against untuned")
    figure.supxlabel(_CAPTION, size=7, color=GREY)
    return figure


def _draw_leaders(axes: Axes, study: StudyRecord, trials: list[Trial], look: Look) -> None:
    leads = sorted((played, trial.gap or 0.0) for trial in trials for played in trial.led_after)
    if leads:
        played, gaps = zip(
            *leads, (sum(it.episodes for it in study.trials), leads[-1][1]), strict=True
        )
        axes.step(played, gaps, where="post", color=look.colour)
    axes.set(xlabel="episodes played", xlim=(0, study.allowed), title="the best so far")


def _draw_option(
    axes: Axes, study: StudyRecord, option: str, trials: list[Trial], top: float, look: Look
) -> None:
    values: list[Any] = [trial.setting[option] for trial in trials]
    values += [study.present[option]] if option in study.present else []
    if all(type(it) in (int, float) for it in values[: len(trials)]):
        is_log = "log" in study.ranges[option]
        places = [it for it in values if type(it) in (int, float) and (it > 0 or not is_log)]
        if is_log:
            axes.set_xscale("log")
            axes.xaxis.set_major_formatter(lambda value, _: f"{value:g}")
            axes.xaxis.set_minor_formatter(lambda *_: "")
    else:
        names = sorted(set(map(format_option, values)))
        places = [names.index(format_option(it)) for it in values]
        axes.set_xticks(range(len(names)), [shortened(it, 12) for it in names])
        axes.set_xlim(-0.5, len(names) - 0.5)
    most, heights = max(it.episodes for it in trials), [min(it.gap or 0.0, top) for it in trials]
    axes.scatter(
        places[: len(trials)],
        heights,
        [4 + 40 * it.episodes / most for it in trials],
        facecolors=["white" if it.fault else look.colour for it in trials],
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
