"""Quality profiles: cost against the measured time of a decision, or against its samples."""

import math
from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from runner.folder.parts import Column
from runner.report.figures.axes import (
    Series,
    add_legend,
    broken,
    draw_points,
    label_of,
    shortened,
    zoom_in,
)
from runner.report.figures.style import GREY, Look, Looks, Picture, Sketch
from runner.report.statistics.budgets import BudgetKind
from runner.report.statistics.data import ReportData
from runner.report.statistics.grid import grouped, table_name
from runner.report.statistics.summary import CellSummary
from runner.report.statistics.timing import format_count, format_seconds
from runner.report.tables.marks import format_truncated, is_doubtful

_PANELS_A_FIGURE = 12

Panel = tuple[str, list[CellSummary]]
Curve = tuple[str, BudgetKind | None]  # a planner under one kind of budget


def sketches(results: ReportData, looks: Looks) -> Iterator[Sketch]:
    """Yield figures with a panel for each instance where some planner has several budgets."""
    panels = _panels(results)
    for start in range(0, len(panels), _PANELS_A_FIGURE):
        own = panels[start : start + _PANELS_A_FIGURE]
        yield Sketch(partial(_figure, own, looks), (_span(own),))


def _span(panels: list[Panel]) -> str:
    ends = [cells[0].record for _, cells in (panels[0], panels[-1])]
    return " to ".join(dict.fromkeys(f"{record.domain} {record.instance}" for record in ends))


def _panels(results: ReportData) -> list[Panel]:
    played = [cell for cell in results.cells if cell.has_mean]
    cells = [cell for cell in played if cell.budget.kind and _spent(cell) > 0]
    unbudgeted = grouped((cell for cell in played if not cell.budget.kind), _place)
    panels = []
    for own in grouped(cells, lambda cell: (_place(cell), _by_samples(cell))).values():
        if len(own) == len({cell.record.planner for cell in own}):
            continue
        record = own[0].record
        seeds = table_name(own[0], cells).removeprefix(record.domain)
        title = f"{record.domain} {record.instance} {record.variant}".strip() + seeds
        levels = unbudgeted.get(_place(own[0]), [])
        bases = grouped(own, lambda cell: cell.record.base)
        if any(len({cell.record.planner for cell in alike}) == 1 for alike in bases.values()):
            bases = {"": own}  # a planner alone in its panel would be compared with nothing
        for base, alike in bases.items():
            panels.append((f"{title}, {base}".strip(", "), alike + levels))
    return panels


def _place(cell: CellSummary) -> tuple[str, str, str, object]:
    return cell.record.domain, cell.record.instance, cell.record.variant, cell.seeds


def _curve(cell: CellSummary) -> Curve:
    return cell.record.planner, cell.budget.kind


def _by_samples(cell: CellSummary) -> bool:
    return cell.budget.samples is not None


def _spent(cell: CellSummary) -> float:
    """What a decision really took, so that an overrun moves its point to the right."""
    return cell.timing.samples if _by_samples(cell) else cell.timing.decision_s


def _figure(panels: list[Panel], looks: Looks) -> Picture:
    columns = 2 if len(panels) == 4 else min(len(panels), 3)
    rows = math.ceil(len(panels) / columns)
    place = _span(panels) if len(panels) > 1 else panels[0][0]
    subject = f"Quality ± standard error against the effort of a decision ({place})."
    figure = Picture().begin(subject, is_wide=columns > 1, height=2.1 * rows)
    curves = grouped((cell for _, cells in panels for cell in cells), _curve)
    styles = {}
    keys = {}
    for planner, own in grouped(curves, lambda curve: curve[0]).items():
        for number, curve in enumerate(own):
            styles[curve] = looks[planner].variant(number)
            name = f"{planner} ({curve[1].plural})" if curve[1] and len(own) > 1 else planner
            label, key = _key(name, curves[curve], styles[curve])
            keys[label] = key
    for number, (title, cells) in enumerate(panels):
        axes = figure.add_subplot(rows, columns, number + 1)
        _draw(axes, cells, styles, looks)
        if len(panels) > 1:
            axes.set_title(broken(shortened(title, 60), 100 // columns), linespacing=1)
        if cells[0].facts.get("optimal") is not None:
            keys["optimal value"] = Line2D([], [], color=GREY, linewidth=0.9)
    add_legend(figure, keys)
    return figure


def _key(name: str, cells: list[CellSummary], look: Look) -> tuple[str, Line2D]:
    """Give a curve's entry in the legend, with its time where the axis does not show that."""
    if not cells[0].budget.kind:
        key = Line2D([], [], color=look.colour, linestyle=look.dashes)
        return label_of(name, cells, with_time=True), key
    is_hollow = all(is_doubtful([cell]) for cell in cells)
    in_budget = [cell for cell in cells if not cell.timing.is_over_budget]
    label = label_of(name, in_budget or cells)  # a single overrun is only hollow
    if bounds := [cell for cell in cells if cell.is_bound]:  # or never finishing would look best
        worst = max(bounds, key=lambda cell: cell.caveats["cut_off"] / cell.count)
        label += f" (up to {format_truncated([worst])} truncated)"
    if _by_samples(cells[0]):
        times = [cell.timing.decision_s for cell in cells]
        ends = dict.fromkeys(map(format_seconds, (min(times), max(times))))
        label += f", {' to '.join(ends)}"
    style = look.point(is_hollow) | {"ls": look.dashes}
    return label, Line2D([], [], **style)


def _draw(axes: Axes, cells: list[CellSummary], styles: dict[Curve, Look], looks: Looks) -> None:
    budgeted = [cell for cell in cells if cell.budget.kind]
    series = {}
    for curve, own in grouped(budgeted, _curve).items():
        _draw_curve(axes, sorted(own, key=lambda cell: cell.budget.amount), styles[curve])
    for planner, own in grouped(cells, lambda cell: cell.record.planner).items():
        spent, mean, se = _points(own)
        if not own[-1].budget.kind:  # a horizontal line
            look = styles[planner, None]
            axes.axhline(mean[-1], color=look.colour, linestyle=look.dashes, linewidth=1.2)
            spent[-1] = min(map(_spent, budgeted))
        series[planner] = Series(spent, mean, (mean - se, mean + se))
    first = cells[0]
    anchor = first.facts.get("optimal")
    if anchor is None:
        anchor = (max if first.rewards else min)(cell.plain.mean for cell in budgeted)
    else:
        axes.axhline(anchor, color=GREY, linewidth=0.9)
    _set_log_axis(axes, format_count if _by_samples(first) else format_seconds)
    zoom_in(axes, "y", series, anchor, looks)
    axes.set_xlabel("samples a decision" if _by_samples(first) else "time a decision")
    axes.set_ylabel("mean reward" if first.rewards else "mean cost")
    axes.grid(True)


def _points(cells: list[CellSummary]) -> Column:
    return np.transpose([(_spent(cell), cell.plain.mean, cell.plain.se) for cell in cells])


def _draw_curve(axes: Axes, cells: list[CellSummary], look: Look) -> None:
    spent, mean, se = _points(cells)
    axes.fill_between(spent, mean - se, mean + se, color=look.colour, alpha=0.18, linewidth=0)
    axes.plot(spent, mean, color=look.colour, linestyle=look.dashes, linewidth=1.2)
    draw_points(axes, spent, mean, look, [is_doubtful([cell]) for cell in cells])


def _set_log_axis(axes: Axes, format_tick: Callable[[float], str]) -> None:
    axes.set_xscale("log")
    low, high = axes.get_xlim()
    if high < 10 * low:
        low = 10 ** math.floor(math.log10(low))
    steps = (1, 3) if high < 100 * low else (1,)
    ticks = [step * 10.0**power for power in range(-7, 13) for step in steps]
    ticks = [tick for tick in ticks if low <= tick <= high]
    ticks = ticks[:: math.ceil(len(ticks) / 4)]
    axes.set_xticks(ticks, list(map(format_tick, ticks)))
    axes.set_xlim(low, high)
    axes.minorticks_off()
