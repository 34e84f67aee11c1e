"""Quality profiles: cost against the measured time of a decision, or against its samples."""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from runner.folder.parts import Column
from runner.report.figures.axes import Series, format_range, label_of, zoom_in
from runner.report.figures.style import GREY, Look, Looks, Picture, Sketch
from runner.report.statistics.data import ReportData
from runner.report.statistics.grid import grouped, table_name
from runner.report.statistics.summary import CellSummary, format_finished
from runner.report.statistics.timing import format_count, format_seconds

_PANELS_A_FIGURE = 12
_PANEL_INCHES = (4.6, 3.3)  # without its legend
_TITLE_INCHES, _LABEL_INCHES, _LEGEND_LINE_INCHES = 0.35, 0.55, 0.17

Panel = tuple[str, list[CellSummary]]


def sketches(results: ReportData, looks: Looks) -> Iterator[Sketch]:
    """Yield figures with a panel for each instance where some planner has several budgets."""
    panels = _panels(results)
    for start in range(0, len(panels), _PANELS_A_FIGURE):
        yield partial(_figure, panels[start : start + _PANELS_A_FIGURE], looks)


def _panels(results: ReportData) -> list[Panel]:
    cells = [c for c in results.cells if c.budget.kind and _spent(c) > 0 and c.has_mean]
    panels = []
    unbudgeted = grouped((c for c in results.cells if not c.budget.kind and c.has_mean), _place)
    places = grouped(cells, lambda cell: (_place(cell), _by_samples(cell)))
    for ((domain, instance, variant, _), _), own in places.items():
        if len(own) == len({cell.record.planner for cell in own}):
            continue
        seeds = table_name(own[0], cells).removeprefix(domain)
        title = " ".join(filter(None, (domain, instance, variant))) + seeds
        levels = unbudgeted.get(_place(own[0]), [])
        bases = grouped(own, lambda cell: cell.record.base)
        if all(len({cell.record.planner for cell in group}) > 1 for group in bases.values()):
            panels += [(f"{title}, {base}".strip(", "), it + levels) for base, it in bases.items()]
        else:  # a planner alone in its panel would be compared with nothing
            panels.append((title, own + levels))
    return panels


def _place(cell: CellSummary) -> tuple[str, str, str, object]:
    return cell.record.domain, cell.record.instance, cell.record.variant, cell.seeds


def _by_samples(cell: CellSummary) -> bool:
    return cell.budget.samples is not None


def _spent(cell: CellSummary) -> float:
    """What a decision really took, so that an overrun moves its point to the right."""
    return cell.timing.samples if _by_samples(cell) else cell.timing.decision_s


def _figure(panels: list[Panel], looks: Looks) -> Picture:
    columns = len(panels) if len(panels) < 4 else 2 if len(panels) < 9 else 3
    rows = -(-len(panels) // columns)
    # The legend stands under its panel, where it hides no point. One line is for the optimum.
    lines = 1 + max(len({(c.record.planner, c.budget.kind) for c in own}) for _, own in panels)
    legend = lines * _LEGEND_LINE_INCHES
    width, height = columns * _PANEL_INCHES[0], rows * (_PANEL_INCHES[1] + legend)
    axes_height = _PANEL_INCHES[1] - _TITLE_INCHES - _LABEL_INCHES
    figure = Picture(figsize=(width, height))
    # Margins in inches: an automatic layout would double the time to draw.
    margins = {
        "left": 0.75 / width,
        "right": 1 - 0.15 / width,
        "bottom": (_LABEL_INCHES + legend) / height,
        "top": 1 - _TITLE_INCHES / height,
    }
    gap = (_TITLE_INCHES + _LABEL_INCHES + legend) / axes_height
    figure.subplots_adjust(wspace=0.22, hspace=gap, **margins)
    for number, panel in enumerate(panels, 1):
        axes = figure.add_subplot(rows, columns, number)
        axes.legend(
            *_draw(axes, *panel, looks),
            loc="upper left",
            bbox_to_anchor=(-0.1, -_LABEL_INCHES / axes_height),
            borderaxespad=0,
            borderpad=0,
            frameon=False,
            handlelength=3,
        )
    return figure


def _draw(
    axes: Axes, title: str, cells: list[CellSummary], looks: Looks
) -> tuple[list[Line2D], list[str]]:
    """Draw a panel, and return the lines and labels of its legend."""
    levels = [cell for cell in cells if not cell.budget.kind]
    cells = [cell for cell in cells if cell.budget.kind]
    curves = []  # each line with its planner and its label
    series = {}
    for planner, own in grouped(cells, lambda cell: cell.record.planner).items():
        own.sort(key=lambda cell: cell.budget.sort_key())
        by_kind = grouped(own, lambda c: c.budget.kind)
        for number, (kind, curve) in enumerate(by_kind.items()):
            name = f"{planner} ({kind.plural})" if number and kind else planner
            line = _draw_curve(axes, curve, looks[planner].variant(number))
            label = label_of(name, curve)
            if _by_samples(curve[0]):  # the axis does not show the time
                times = (format_seconds(cell.timing.decision_s) for cell in (curve[0], curve[-1]))
                label += f", {' to '.join(dict.fromkeys(times))} a decision"
            curves.append((line, planner, label))
        spent, mean, se = _points(own)
        series[planner] = Series(spent, mean, (mean - se, mean + se))
    for cell in levels:  # a planner that takes no budget is a horizontal line
        planner, level = cell.record.planner, np.array([cell.plain.mean])
        line = axes.axhline(level[0], color=looks[planner].colour, ls=looks[planner].dashes, lw=1.2)
        label = f"{label_of(planner, [cell])}, {format_seconds(cell.timing.decision_s)} a decision"
        curves.append((line, planner, label))
        left = np.array([min(map(_spent, cells))])
        series.setdefault(planner, Series(left, level, (level, level)))
    means = [cell.plain.mean for cell in cells]
    best = max(means) if cells[0].rewards else min(means)
    if (optimal := cells[0].facts.get("optimal")) is not None:
        curves.append((axes.axhline(optimal, color=GREY, lw=0.9), "", f"optimal, {optimal:.4g}"))

    by_samples = _by_samples(cells[0])
    _set_log_axis(axes, format_count if by_samples else format_seconds)
    for planner in zoom_in(axes, "y", series, best if optimal is None else optimal, looks):
        remark = f", off the scale {format_range(series[planner].values)}"
        curves = [
            (it, name, text + remark if name == planner else text) for it, name, text in curves
        ]
    axes.set_title(title, fontsize=10)
    hollow = " (hollow: marked in the table)" if any(cell.marks for cell in cells) else ""
    axes.set_xlabel(f"{'samples' if by_samples else 'time'} a decision{hollow}", fontsize=9)
    axes.set_ylabel(f"mean {'reward' if cells[0].rewards else 'cost'} ± standard error", fontsize=9)
    axes.tick_params(labelsize=9)
    axes.grid(True)
    return [line for line, _, _ in curves], [label for _, _, label in curves]


def _points(cells: list[CellSummary]) -> Column:
    return np.transpose([(_spent(c), c.plain.mean, c.plain.se) for c in cells])


def _draw_curve(axes: Axes, cells: list[CellSummary], look: Look) -> Line2D:
    spent, mean, se = _points(cells)
    axes.fill_between(spent, mean - se, mean + se, color=look.colour, alpha=0.18, linewidth=0)
    style: dict[str, Any] = look.point(size=5) | {"ls": look.dashes}
    (line,) = axes.plot(spent, mean, **style)
    marked = [bool(cell.marks) for cell in cells]
    axes.plot(spent[marked], mean[marked], **look.point(is_hollow=True, size=5))
    for cell, point in zip(cells, zip(spent, mean, strict=True), strict=True):
        if cell.is_bound:  # or the planner that never finishes would look best
            remark = format_finished([cell])
            axes.annotate(remark, point, (2, 5), textcoords="offset points", size=6, c=look.colour)
    return line


def _set_log_axis(axes: Axes, format_tick: Callable[[float], str]) -> None:
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    axes.set_xlim(10 ** math.floor(math.log10(low)) if high < 10 * low else low, high)
    axes.xaxis.set_major_formatter(lambda value, _: format_tick(value))
    axes.minorticks_off()
    if high < 100 * low:
        ticks = [step * 10.0**power for power in range(-7, 12) for step in (1, 3)]
        axes.set_xticks([tick for tick in ticks if axes.get_xlim()[0] <= tick <= high])
