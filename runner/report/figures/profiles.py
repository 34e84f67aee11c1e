"""Quality profiles: cost against the measured time of a decision."""

import math
from collections.abc import Iterator

import numpy as np
from matplotlib.axes import Axes

from runner.report.figures.style import Looks, Picture
from runner.report.grid import grouped
from runner.report.results import Results
from runner.report.summary import CellSummary, cell_summaries, spell_finished

_PANELS_A_FIGURE = 12
_PANEL_INCHES = (4.6, 3.4)

Panel = tuple[str, list[CellSummary]]


def draw(results: Results, looks: Looks) -> Iterator[Picture]:
    """A panel for each instance and base policy, where some planner has several budgets."""
    panels = _panels(results)
    for start in range(0, len(panels), _PANELS_A_FIGURE):
        yield _figure(panels[start : start + _PANELS_A_FIGURE], looks)


def _panels(results: Results) -> list[Panel]:
    cells = [
        cell
        for cell in cell_summaries(results)
        if (cell.record.iterations or cell.record.window_s)
        and cell.decision_s > 0
        and not math.isnan(cell.plain.mean)
    ]
    has_seeds = len({cell.record.seed for cell in cells}) > 1
    panels = []
    places = grouped(
        cells, lambda c: (c.record.domain, c.record.instance, c.record.variant, c.record.seed)
    )
    for (*names, seed), own in places.items():
        if len(own) == len({cell.record.planner for cell in own}):
            continue
        title = " ".join(map(str, filter(None, names))) + f", seed {seed}" * has_seeds
        bases = grouped(own, lambda cell: cell.record.base)
        if all(len({cell.record.planner for cell in group}) > 1 for group in bases.values()):
            panels += [(f"{title}, {base}".strip(", "), group) for base, group in bases.items()]
        else:  # a planner alone in its panel would be compared with nothing
            panels.append((title, own))
    return panels


def _figure(panels: list[Panel], looks: Looks) -> Picture:
    columns = len(panels) if len(panels) < 4 else 2 if len(panels) < 9 else 3
    rows = -(-len(panels) // columns)
    width, height = columns * _PANEL_INCHES[0], rows * _PANEL_INCHES[1]
    figure = Picture(figsize=(width, height))
    # Margins in inches: an automatic layout would double the time to draw.
    margins = {
        "left": 0.75 / width,
        "right": 1 - 0.15 / width,
        "bottom": 0.55 / height,
        "top": 1 - 0.35 / height,
    }
    figure.subplots_adjust(wspace=0.22, hspace=0.38, **margins)
    for number, panel in enumerate(panels, 1):
        _draw(figure.add_subplot(rows, columns, number), *panel, looks)
    return figure


def _draw(axes: Axes, title: str, cells: list[CellSummary], looks: Looks) -> None:
    curves = grouped(cells, lambda cell: (cell.record.planner, bool(cell.record.window_s)))
    lines, labels = [], []
    for (planner, is_timed), own in curves.items():
        colour, marker, dashes = looks[planner]
        is_second = is_timed and (planner, False) in curves
        dashes = ("-" if dashes == ":" else ":") if is_second else dashes
        own = sorted(own, key=lambda cell: cell.record.window_s or cell.record.iterations or 0)
        seconds, mean, se = np.transpose([(c.decision_s, c.plain.mean, c.plain.se) for c in own])
        axes.fill_between(seconds, mean - se, mean + se, color=colour, alpha=0.18, linewidth=0)
        lines += axes.plot(
            seconds, mean, color=colour, marker=marker, linestyle=dashes, markersize=5
        )
        labels.append(planner + " (windows)" * is_second)
        marked = [bool(cell.marks) for cell in own]
        axes.plot(
            seconds[marked],
            mean[marked],
            marker,
            color=colour,
            markerfacecolor="white",
            markersize=5,
        )
        for cell in own:
            if cell.is_bound:  # or the planner that never finishes would look best
                point, remark = (cell.decision_s, cell.plain.mean), spell_finished([cell])
                axes.annotate(remark, point, (2, 5), textcoords="offset points", size=6, c=colour)
    if (optimal := cells[0].facts.get("optimal")) is not None:
        lines.append(axes.axhline(optimal, color="0.35", linewidth=0.9))
        labels.append(f"optimal, {optimal:.4g}")

    axes.set_xscale("log")
    low, high = axes.get_xlim()
    axes.set_xlim(10 ** math.floor(math.log10(low)) if high < 10 * low else low, high)
    axes.xaxis.set_major_formatter(lambda seconds, _: _spell_seconds(seconds))
    axes.minorticks_off()
    if high < 100 * low:
        ticks = [step * 10.0**power for power in range(-7, 5) for step in (1, 3)]
        axes.set_xticks([tick for tick in ticks if axes.get_xlim()[0] <= tick <= high])
    axes.set_title(title, fontsize=10)
    has_marks = any(cell.marks for cell in cells)
    axes.set_xlabel("time a decision" + " (hollow: marked in the table)" * has_marks, fontsize=9)
    axes.set_ylabel(f"mean {'reward' if cells[0].rewards else 'cost'} ± standard error", fontsize=9)
    axes.tick_params(labelsize=9)
    axes.grid(True)
    axes.legend(lines, labels, edgecolor="none", handlelength=3)


def _spell_seconds(seconds: float) -> str:
    unit, size = next(it for it in (("s", 1), ("ms", 1e-3), ("µs", 0)) if seconds >= 0.999 * it[1])
    return f"{seconds / (size or 1e-6):g} {unit}"
