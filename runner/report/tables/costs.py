"""What planners spent: the foot of a table, and the fuller account on the page."""

from collections.abc import Callable, Sequence

from runner.report.statistics.grid import Grid, cells_of, grouped
from runner.report.statistics.summary import finished_share, format_share, goal_share, timing_of
from runner.report.statistics.timing import format_count, format_seconds, setup_matters
from runner.report.tables.marks import Cells
from runner.report.tables.table import Row, Text

TIME = "time a decision"
_GOAL = "reached the goal"
_SETUP = "set-up"
_SETUP_SAMPLES = "samples in set-up"
_ROWS: dict[str, tuple[Callable[[Cells], float], Callable[[float], str]]] = {
    _GOAL: (goal_share, format_share),
    "finished": (finished_share, format_share),
    TIME: (lambda cells: timing_of(cells).decision_s, format_seconds),
    "iterations a decision": (lambda cells: timing_of(cells).iterations, format_count),
    "samples a decision": (lambda cells: timing_of(cells).samples, format_count),
    "cores used": (lambda cells: timing_of(cells).cores, format_count),
    _SETUP: (lambda cells: timing_of(cells).setup_s, format_seconds),
    _SETUP_SAMPLES: (lambda cells: timing_of(cells).setup_samples, format_count),
}


def cost_rows(columns: Sequence[Cells], *, in_full: bool = False) -> dict[str, Row]:
    """Say what each column's planner spent: its time, and what else changes the reading."""
    columns = [[cell for cell in own if cell.has_mean] for own in columns]
    cells = [cell for own in columns for cell in own]
    with_dead_ends = {cell.record.instance_key for cell in cells if cell.has_dead_ends}
    samples = max((cell.timing.samples for cell in cells if cell.timing.samples > 0), default=0)
    is_shown = {
        _GOAL: bool(with_dead_ends),
        TIME: True,
        _SETUP: in_full or setup_matters(list(map(timing_of, columns))),
        _SETUP_SAMPLES: in_full or any(cell.timing.setup_samples > samples for cell in cells),
    }
    rows: dict[str, Row] = {}
    for label, (measure, write) in _ROWS.items():
        if not is_shown.get(label, in_full):
            continue
        rows[label] = []
        for own in columns:
            if label == _GOAL:  # other instances may have no goal at all
                own = [cell for cell in own if cell.record.instance_key in with_dead_ends]
            value = measure(own)
            rows[label].append(Text(write(value) if own else "", value=value))
    return rows


def costs_by_budget(grid: Grid, *, in_full: bool = False) -> list[tuple[str, str, Row]]:
    """Give a contest's rows of costs, each after its label and, among several, its budget."""
    rows = []
    for budget, lines in grouped(grid.lines, lambda line: line.budget).items():
        by_planner = grouped(cells_of(lines), lambda cell: cell.record.planner)
        columns = [by_planner.get(planner, []) for planner in grid.budgets]
        scope = "" if grid.budget.kind else budget.text
        rows += [(label, scope, row) for label, row in cost_rows(columns, in_full=in_full).items()]
    return sorted(rows, key=lambda row: list(_ROWS).index(row[0]))
