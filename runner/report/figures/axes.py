"""Laying out axes: labels, legends, and limits that one distant planner cannot stretch."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any, Literal, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from runner.folder.parts import Column
from runner.report.figures.style import GREY, Looks
from runner.report.statistics.summary import CellSummary, timing_of
from runner.report.statistics.timing import format_seconds

CAPTION_WIDTH = 115  # characters
_NO_BREAK = "\N{NO-BREAK SPACE}"
_MOST_LABELS = 30
_STRETCH = 2.5  # a planner is far off if showing it would make the axis this many times as long
_MARGIN = 0.08


def shortened(name: str, most: int = 44) -> str:
    """Cut the middle out of a long name."""
    name = " ".join(name.split())
    return name if len(name) <= most else f"{name[: most // 2]}…{name[1 - most // 2 :]}"


def label_of(name: str, cells: Sequence[CellSummary]) -> str:
    """Label a planner, saying so if it is over budget or had a long set-up in these cells."""
    timing = timing_of(cells)
    if timing.is_over_budget:
        return f"{shortened(name)} (over budget: {timing.remark})"
    return f"{shortened(name)} ({timing.remark})" if timing.remark else shortened(name)


def set_title(figure: Figure, title: str) -> float:
    """Give a figure a wrapped title, and return the inches that it takes."""
    lines = textwrap.wrap(title, 95)
    figure.suptitle("\n".join(lines), fontweight="bold")
    return 0.25 + 0.15 * len(lines)


def format_times(cells: Mapping[str, Sequence[CellSummary]]) -> str:
    """Write each planner's time a decision, for a caption."""
    times = (
        f"{shortened(name)} {format_seconds(timing_of(own).decision_s)}".replace(" ", _NO_BREAK)
        for name, own in cells.items()
    )
    return textwrap.fill(f"Time a decision: {'; '.join(times)}.", CAPTION_WIDTH)


def side_by_side(axes: Axes, labels: Sequence[str], planners: Sequence[str]) -> dict[str, Column]:
    """Give each label a stretch of the x axis, and return each planner's places in them."""
    places, every = np.arange(len(labels)), -(-len(labels) // _MOST_LABELS)
    shown = [shortened(label, 28) for label in labels[::every]]
    slant: Any = {"rotation": 35, "ha": "right", "rotation_mode": "anchor"}
    axes.set_xticks(
        places[::every], shown, **(slant if len(shown) * max(map(len, shown)) > 85 else {})
    )
    axes.set_xlim(-0.5, len(labels) - 0.5)
    axes.tick_params(axis="x", length=0)
    for place in places[1::2]:
        axes.axvspan(place - 0.5, place + 0.5, color="0.96", linewidth=0, zorder=0)
    shifts = (np.arange(len(planners)) + 0.5) / len(planners) - 0.5
    return {name: places + 0.8 * shift for name, shift in zip(planners, shifts, strict=True)}


def name_rows(axes: Axes, labels: Sequence[str]) -> None:
    """Label the rows of a panel, from the top down. A remark in brackets gets its own line."""
    wrapped = [it.replace(" (", "\n(", 1) if len(it) > 24 else it for it in labels]
    axes.set_yticks(range(len(labels)), wrapped)
    axes.set_ylim(len(labels) - 0.4, -0.7)
    axes.tick_params(axis="y", length=0)
    axes.spines["left"].set_visible(False)


def add_legend(figure: Figure, looks: Looks, labels: Mapping[str, str]) -> None:
    """Put a legend of planners under a figure."""
    keys = [Line2D([], [], **looks[planner].point()) for planner in labels]
    columns = max(1, 105 // (max(map(len, labels.values())) + 6))
    figure.legend(keys, labels.values(), loc="outside lower center", ncols=columns, frameon=False)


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


def close_planners(
    series: Mapping[str, Series], anchor: float
) -> tuple[list[str], tuple[float, float]]:
    """Choose the planners that set an axis's limits, and return them with those limits.

    The farthest from `anchor` are left out if they would squeeze the rest into a small part of the
    axis. At least two planners stay, and at least half.
    """
    names = sorted(series, key=lambda name: abs(series[name].mean - anchor))
    lows, highs = [anchor], [anchor]
    for name in names:
        values = np.concatenate([np.ravel(series[name].values), np.ravel(series[name].extent)])
        lows.append(float(values[np.isfinite(values)].min(initial=lows[-1])))
        highs.append(float(values[np.isfinite(values)].max(initial=highs[-1])))
    widths, kept = np.subtract(highs, lows), len(names)
    for count in range(len(names) - 1, max(2, (len(names) + 1) // 2) - 1, -1):
        following, margin = np.ravel(series[names[count]].values), _MARGIN * widths[count]
        is_in_view = (lows[count] - margin <= following) & (following <= highs[count] + margin)
        if 0 < _STRETCH * widths[count] < widths[kept] and not is_in_view.all():
            kept = count
    margin = _MARGIN * widths[kept]
    return names[:kept], (lows[kept] - margin, highs[kept] + margin)


def zoom_in(
    axes: Axes, axis: Literal["x", "y"], series: Mapping[str, Series], anchor: float, looks: Looks
) -> list[str]:
    """Fit an axis to the planners that are close together, and return those that it leaves out.

    An arrow at the edge stands for each point that is out of view.
    """
    close, (low, high) = close_planners(series, anchor)
    if len(close) == len(series):
        return []
    (axes.set_xlim if axis == "x" else axes.set_ylim)(low, high)
    transform = axes.get_yaxis_transform() if axis == "x" else axes.get_xaxis_transform()
    out_of_view = dict[str, None]()
    for name, (places, values, _) in series.items():
        for place, value in zip(np.ravel(places), np.ravel(values), strict=True):
            if not low <= value <= high:
                edge = 0.98 if value > high else 0.02
                arrow = ("←→" if axis == "x" else "↓↑")[bool(value > high)]
                x, y = (edge, place) if axis == "x" else (place, edge)
                style: Any = {"color": looks[name].colour, "weight": "bold", "size": 10}
                axes.text(x, y, arrow, transform=transform, ha="center", va="center", **style)
                out_of_view[name] = None
    return list(out_of_view)


def note_off_scale(axes: Axes, planners: list[str], series: Mapping[str, Series]) -> None:
    """Name above a panel the planners that are out of view, with their values."""
    if planners:
        named = (f"{shortened(it, 28)} {format_range(series[it].values)}" for it in planners)
        text = textwrap.fill(f"off the scale: {'; '.join(named)}", CAPTION_WIDTH)
        axes.set_title(text, loc="right", color=GREY, size=7)


def format_range(values: ArrayLike) -> str:
    """Write the least and the greatest of some values, in brackets."""
    ends = dict.fromkeys(f"{float(f'{it:.3g}'):g}" for it in (np.min(values), np.max(values)))
    return f"({' to '.join(ends)})"
