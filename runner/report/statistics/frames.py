"""Cells as rows of DataFrames, and the columns that all such frames share."""

import math
from collections.abc import Iterable, Sequence
from typing import Any

import pandas as pd

from runner.folder.contents import LABELS
from runner.folder.parts import SCHEMA
from runner.identity.history import name_parts
from runner.report.statistics import budgets, timing
from runner.report.statistics.data import ReportData
from runner.report.statistics.estimates import total_of
from runner.report.statistics.summary import CellSummary, finished_share, goal_share, timing_of

Row = dict[str, Any]
_DTYPES = budgets.DTYPES | {
    "max_steps": "Int64",
    "runs": "Int64",
    "discount": "float64",
    "finite_horizon": "boolean",
    "weight_left_out": "float64",
}


def summarise(results: ReportData) -> pd.DataFrame:
    """Summarise each cell: its mean and standard error, the time that it took, and its caveats.

    Args:
        results: The `Results` that `load` or `runner.sweep` returned.

    Returns:
        A DataFrame with a row for each cell. The manual's page on results lists the columns.
    """
    return frame_of([summary_row([cell]) for cell in results.cells])


def frame_of(rows: list[Row], columns: tuple[str, ...] | None = None) -> pd.DataFrame:
    """Make a DataFrame whose columns keep their types even where values are missing."""
    frame = pd.DataFrame(rows, columns=columns)
    return frame.astype({name: dtype for name, dtype in _DTYPES.items() if name in frame})


def summary_row(cells: list[CellSummary]) -> Row:
    """Describe one cell, or the total of one planner's cells."""
    first = cells[0]
    is_total = len(cells) > 1
    if is_total:
        plain = total_of([cell.plain for cell in cells])
        controlled = total_of([cell.controlled for cell in cells])
        error = "a cell failed" if any(cell.record.error for cell in cells) else None
        further_means = {}
    else:
        plain = first.plain
        controlled = first.controlled
        error = first.record.error
        further_means = _further_means(first)
    core_shares = [cell.core_share for cell in cells if not math.isnan(cell.core_share)]
    return {
        **{name: vars(first.record)[name] for name in LABELS},
        "seed": seed_of(first),
        "measure": "reward" if first.rewards else "cost",
        "episodes": sum(cell.count for cell in cells),
        "mean": plain.mean,
        "se": plain.se,
        "cv_mean": controlled.mean,
        "cv_se": controlled.se,
        "published": sum(cell.published for cell in cells),
        "decision_s": timing.combine([cell.timing for cell in cells]).decision_s,
        **{name: sum(cell.caveats[name] for cell in cells) for name in first.caveats},
        "error": error,
        "cell": None if is_total else first.record.id,
        "finished": finished_share(cells),
        "reached_goal": goal_share(cells),
        "dead_ends": sum(cell.dead_ends for cell in cells),
        "is_bound": any(cell.is_bound for cell in cells),
        "core_share": min(core_shares, default=math.nan),
        "processors": "; ".join(sorted({name for cell in cells for name in cell.processors})),
        **{name: value for name, value in timing_columns(cells).items() if name != "decision_s"},
        **length_columns(cells),
        "note": "; ".join(dict.fromkeys(cell.note for cell in cells if cell.note)) or None,
        "learns": any(cell.may_learn for cell in cells),
        "runs": _shared(cell.rows.runs or cell.record.runs for cell in cells),
        "clock": _shared(cell.record.clock for cell in cells),
        **code_columns(cells),
        **further_means,
    }


def _further_means(cell: CellSummary) -> Row:
    """Average each column that planners or domains added to the rows."""
    names = (name for name in cell.rows.contents.schema.names if name not in SCHEMA.names)
    return {f"mean_{name}": cell.rows.mean(name) for name in names}


def seed_of(cell: CellSummary) -> int | None:
    """Give a cell's seed, or None where seeds are pooled."""
    return cell.record.seed if len(cell.seeds) == 1 else None


def timing_columns(cells: Sequence[CellSummary]) -> Row:
    """Describe the time that one planner took in these cells."""
    spent = timing_of(cells)
    return {
        "decision_s": spent.decision_s,
        "decision_iterations": spent.iterations,
        "decision_samples": spent.samples,
        "cores": spent.cores,
        "setup_s": spent.setup_s,
        "setup_samples": spent.setup_samples,
        "over_budget": spent.is_over_budget,
        "long_setup": spent.long_setup_s > 0,
    }


def code_columns(cells: Sequence[CellSummary]) -> Row:
    """Say what differs within these cells, from the cells beside them, and from their namesakes."""
    editions = dict.fromkeys(sentence for cell in cells for sentence in cell.editions)
    return {
        "mixed_code": name_parts(part for cell in cells for part in cell.mixed_code) or None,
        "other_code": name_parts(part for cell in cells for part in cell.other_code) or None,
        "differs": " ".join(editions) or None,
    }


def length_columns(cells: Sequence[CellSummary]) -> Row:
    """Describe the cells' episodes. A value is None where it is unknown or the cells differ."""
    lengths = {cell.length for cell in cells}
    short = [cell.length.weight_left_out or 0 for cell in cells if cell.is_cut_short_by_default]
    return {
        "max_steps": _shared(length.max_steps for length in lengths),
        "discount": _shared(length.discount for length in lengths),
        "finite_horizon": _shared(length.finite_horizon for length in lengths),
        "weight_left_out": max(short, default=None),
    }


def _shared(values: Iterable[object]) -> object:
    distinct = set(values)
    return distinct.pop() if len(distinct) == 1 else None
