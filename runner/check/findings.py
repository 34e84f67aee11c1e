"""What a cell's rows show: mistakes, which fail a check, and remarks, which do not."""

import math

import numpy as np

from domains.core.errors import InputError, MemoryCapError
from domains.core.problem import runtime_of
from planners import solve
from runner.check.playing import Result
from runner.check.problems import PROBLEMS
from runner.config.instances import Instance
from runner.config.sweep import Cell
from runner.identity.starvation import is_starved
from runner.report.statistics.timing import (
    LATE_SHARE,
    are_late,
    are_late_in_samples,
    overruns_samples,
    overruns_window,
)

HINTS = {f"{kind.__module__}:{kind.__name__}": kind.hint for kind in PROBLEMS}
_HINT = ". An approximate planner may. If yours should not, note about this problem that {}"
_STANDARD_ERRORS = 4  # a mean this far from the optimum is hardly noise
_STARVED_SHARE = 0.1  # of the episodes, above which the machine counts as busy


def optimum_of(instance: Instance) -> float:
    """Return the optimal cost, or NaN if the solver cannot find it."""
    problem = instance.problem
    try:
        is_finite = runtime_of(problem).has_finite_horizon()
        value = solve(problem, horizon=problem.max_steps if is_finite else None)
    except (InputError, MemoryCapError):
        return math.nan
    return -value if problem.rewards else value


def mistakes_in(cell: Cell, result: Result) -> list[str]:
    if not result.columns:
        return result.mistakes
    return [*result.mistakes, *_overruns(cell, result)]


def remarks_on(cell: Cell, result: Result, optimum: float) -> list[str]:
    remarks = [result.note] if result.note else []
    if not result.columns:
        return remarks
    if _was_machine_busy(cell, result):
        remarks.append("the machine is busy, so windows held less search")
    mean, error = result.mean_cost()
    if mean - optimum > _STANDARD_ERRORS * error + 1e-6 * abs(optimum):
        hints = [_HINT.format(HINTS[path]) for path in cell.instance.import_paths if path in HINTS]
        remarks.append("falls short of the optimum" + "".join(hints))
    return remarks


def _was_machine_busy(cell: Cell, result: Result) -> bool:
    if not cell.window_s:
        return False
    starved = is_starved(result.columns["waited_s"], cell.window_s, result.columns["decisions"])
    return bool(starved.mean() > _STARVED_SHARE)


def _overruns(cell: Cell, result: Result) -> list[str]:
    """Hold a cell to its budgets, by the rules under which a report marks it."""
    columns = result.columns
    samples = cell.budget.samples
    found = []
    if samples and np.isnan(columns["samples_done"]).any():
        found.append(
            "steps the problem's own class, where no samples can be counted, so it could not win "
            "under samples. Call problem.sample, problem.transitions or problem.rollouts"
        )
    late = are_late_in_samples(columns["longest_decision_samples"], samples)
    if overruns_samples(result.per_decision("samples_done"), samples) or late.mean() > LATE_SHARE:
        found.append(
            "draws more samples than its budget, so it could not win a comparison. Fit each "
            "iteration to budget.samples_left"
        )
    late = are_late(columns["longest_decision_net_s"], cell.window_s)
    net_s = result.per_decision("plan_s") - result.per_decision("waited_s")
    if overruns_window(net_s, cell.window_s) or late.mean() > LATE_SHARE:
        found.append(
            "overruns its window, so it could not win a comparison. Loop with `for _ in budget`, "
            "and keep each iteration short"
        )
    if cell.setup_limit_s is not None and columns["setup_s"].max() > cell.setup_limit_s:
        found.append("overruns setup_limit, so it could not win a comparison")
    return found
