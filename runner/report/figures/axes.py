"""Laying out axes: labels, legends, and limits that one distant planner cannot stretch."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from runner.folder.parts import Column
from runner.report.figures.style import Look, Looks, Picture, has_formula
from runner.report.statistics.summary import timing_of
from runner.report.statistics.timing import format_seconds
from runner.report.tables.marks import Cells
from runner.report.tables.table import wrapped

_LINE = 0.15  # inches: the height of a line of text
_LETTER = 0.06  # and the width of a typical character
_STRETCH = 2.5  # a planner is far off if showing it would make the axis this many times as long
_MARGIN = 0.08


def shortened(name: str, most: int = 44) -> str:
    """Cut the middle out of a long name."""
    name = " ".join(name.split())
    if len(name) <= most or has_formula(name):
        return name
    return f"{name[: most // 2]}…{name[1 - most // 2 :]}"


def broken(text: str, most: int) -> str:
    return "\n".join(wrapped(text, most, has_math=has_formula(text)))


def label_of(name: str, cells: Cells, *, with_time: bool = False) -> str:
    """Label a planner, saying so if it is over budget or had a long set-up in these cells."""
    timing = timing_of(cells)
    label = shortened(name)
    if with_time:
        label += f", {format_seconds(timing.decision_s)}"
    remark = "over budget" if timing.is_over_budget else timing.remark
    return f"{label} ({remark})" if remark else label


def draw_points(
    axes: Axes, x: ArrayLike, y: ArrayLike, look: Look, hollow: ArrayLike, size: float = 4.5
) -> None:
    """Draw a planner's markers. `hollow` tells for each whether it is in doubt."""
    for is_hollow in np.unique(hollow):
        shown = np.ravel(hollow) == is_hollow
        axes.plot(np.ravel(x)[shown], np.ravel(y)[shown], **look.point(is_hollow, size))
        if is_hollow:
            _picture(axes).explain("Hollow: over budget, truncated, or otherwise in doubt.")


def _picture(axes: Axes) -> Picture:
    return cast(Picture, axes.get_figure(root=True))


def side_by_side(
    axes: Axes, labels: Sequence[str], planners: Sequence[str], inches: float
) -> dict[str, Column]:
    """Give each label a stretch of an x axis, and return each planner's places in them."""
    places = np.arange(len(labels))
    every = math.ceil(len(labels) * 1.3 * _LINE / inches)
    shown = [shortened(label, 18) for label in labels[::every]]
    room = max(2, int(inches / _LETTER / len(shown)))
    slant: Any = {}
    two_lines = [wrapped(label, room) for label in shown]
    if all(len(lines) <= 2 and max(map(len, lines)) < room for lines in two_lines):
        shown = ["\n".join(lines) for lines in two_lines]
    else:
        slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"}
        _picture(axes).grow(0.7 * _LETTER * max(map(len, shown)))
    axes.set_xticks(places[::every], shown, linespacing=1, **slant)
    axes.set_xlim(-0.5, len(labels) - 0.5)
    axes.tick_params(axis="x", length=0)
    axes.yaxis.grid(True)
    for place in places[1::2]:
        axes.axvspan(place - 0.5, place + 0.5, color="0.96", linewidth=0, zorder=0)
    shifts = (np.arange(len(planners)) + 0.5) / len(planners) - 0.5
    return {name: places + 0.8 * shift for name, shift in zip(planners, shifts, strict=True)}


def _row_labels(columns: Mapping[str, Cells]) -> list[str]:
    return [broken(label_of(name, cells), 24) for name, cells in columns.items()]


def height_of_rows(columns: Mapping[str, Cells]) -> float:
    """Give the inches of a panel with a row for each planner."""
    lines = 1 + max(label.count("\n") for label in _row_labels(columns))
    return max(1.3, 0.6 + len(columns) * (0.08 + 0.13 * lines))


def name_rows(axes: Axes, columns: Mapping[str, Cells]) -> None:
    """Give each planner a row, from the top down, between its name and its time."""
    places = range(len(columns))
    axes.set_yticks(places, _row_labels(columns), linespacing=1)
    axes.set_ylim(len(columns) - 0.5, -0.5)
    axes.xaxis.grid(True)
    times = axes.secondary_yaxis("right")
    times.set_yticks(
        places, [format_seconds(timing_of(own).decision_s) for own in columns.values()]
    )
    times.set_ylabel("time a decision")
    for side, own in (("left", axes), ("right", times)):
        own.tick_params(axis="y", length=0)
        own.spines[side].set_visible(False)


def add_legend(figure: Picture, keys: Mapping[str, Line2D]) -> None:
    """Put a legend under a figure, which grows by its height."""
    width = figure.get_figwidth()
    labels = [broken(label, int((width - 0.6) / _LETTER)) for label in keys]
    longest = max(len(line) for label in labels for line in label.split("\n"))
    columns = max(1, int(width / (0.55 + _LETTER * longest)))
    lines = sum(1 + label.count("\n") for label in labels)
    figure.grow(0.1 + 1.1 * _LINE * math.ceil(lines / columns))
    style: Any = {"frameon": False, "labelspacing": 0.2, "columnspacing": 1, "borderpad": 0}
    legend = figure.legend(
        keys.values(), labels, loc="outside lower center", ncols=columns, **style
    )
    for text in legend.texts:
        text.set_linespacing(1)
    if any(re.search(r", [\d.,]+ [µm]?s\b", label) for label in keys):
        figure.explain("The legend's times are those of a decision.")


class Series(NamedTuple):
    """One planner's points in a panel.

    Attributes:
        places: Where they stand on the other axis.
        values: Their values.
        extent: Further values that should be in view with them, such as the ends of intervals.
    """

    places: ArrayLike
    values: ArrayLike
    extent: ArrayLike = ()

    @property
    def mean(self) -> float:
        return float(np.asarray(self.values).mean())


def _close_limits(series: Mapping[str, Series], anchor: float) -> tuple[float, float] | None:
    """Give the limits of an axis without the planners that are far off, if any are.

    The farthest from `anchor` are left out if they would squeeze the rest into a small part of the
    axis. At least two planners stay, and at least half.
    """
    ranked = sorted(series.values(), key=lambda own: abs(own.mean - anchor))
    lows = [anchor]
    highs = [anchor]
    for own in ranked:
        values = np.concatenate([np.ravel(own.values), np.ravel(own.extent)])
        lows.append(float(values[np.isfinite(values)].min(initial=lows[-1])))
        highs.append(float(values[np.isfinite(values)].max(initial=highs[-1])))
    widths = np.subtract(highs, lows)
    kept = len(ranked)
    fewest = max(2, math.ceil(len(ranked) / 2))
    for count in reversed(range(fewest, len(ranked))):
        following = np.ravel(ranked[count].values)
        margin = _MARGIN * widths[count]
        is_in_view = (lows[count] - margin <= following) & (following <= highs[count] + margin)
        if 0 < _STRETCH * widths[count] < widths[kept] and not is_in_view.all():
            kept = count
    margin = _MARGIN * widths[kept]
    return (lows[kept] - margin, highs[kept] + margin) if kept < len(ranked) else None


def zoom_in(
    axes: Axes, axis: Literal["x", "y"], series: Mapping[str, Series], anchor: float, looks: Looks
) -> list[str]:
    """Fit an axis to the planners that are close together, and return those that it leaves out.

    An arrow stands for each point that is out of view. A planner's farthest also has its value.
    """
    limits = _close_limits(series, anchor)
    if limits is None:
        return []
    low, high = limits
    axes.set(**{f"{axis}lim": limits})
    out_of_view = []
    for name, own in series.items():
        points = zip(np.ravel(own.places), np.ravel(own.values), strict=True)
        outside = [(place, value) for place, value in points if not low <= value <= high]
        outside.sort(key=lambda point: -abs(point[1] - anchor))
        for rank, (place, value) in enumerate(outside):
            number = "" if rank else f"({float(f'{value:.3g}'):g})".replace("-", "−")
            text = f"{number} →" if value > high else f"← {number}"
            _draw_at_edge(axes, axis, place, value > high, text.strip(), looks[name].colour)
        if outside:
            out_of_view.append(name)
            _picture(axes).explain("An arrow stands for a point that is off the scale.")
    return out_of_view


def _draw_at_edge(
    axes: Axes, axis: str, place: float, is_upper: bool, text: str, colour: str
) -> None:
    edge = 0.95 if is_upper else 0.02
    style: Any = {"ha": "right" if is_upper else "left", "va": "center", "in_layout": False}
    if axis == "x":
        axes.text(edge, place, text, color=colour, transform=axes.get_yaxis_transform(), **style)
    else:
        style |= {"rotation": 90, "rotation_mode": "anchor"}
        axes.text(place, edge, text, color=colour, transform=axes.get_xaxis_transform(), **style)
