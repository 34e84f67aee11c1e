"""Check a planner: play it on small problems, as a worker would, and say what went wrong."""

import math
import os
import pickle
import subprocess
import sys
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import TemporaryDirectory
from textwrap import indent

import numpy as np
from numpy.typing import NDArray

from domains.core.errors import InputError, MemoryCapError
from planners import solve
from runner.check.problems import PROBLEMS
from runner.config.compose import compose_config
from runner.config.instances import Instance
from runner.config.overrides import parse_command_line
from runner.config.sweep import Cell, Sweep, build_sweep
from runner.config.user_code import without_place
from runner.execution.independence import WARNINGS
from runner.execution.pool import LocalPool
from runner.execution.stop import StopSignal
from runner.execution.worker import Slice
from runner.identity.starvation import is_starved
from runner.report.statistics.timing import (
    LATE_SHARE,
    are_late,
    are_late_in_samples,
    format_seconds,
    overruns_samples,
    overruns_window,
)

_HINTS = {f"{kind.__module__}:{kind.__name__}": kind.hint for kind in PROBLEMS}
_HINT = ". An approximate planner may. If yours should not, note about this problem that {}"
# A group of defaults is dropped if the user sets one of the keys that lead to it.
_DEFAULTS = {
    ("domain", "domain.name", "instances", "sweep", "sweep_file"): [
        "domain=python",
        f"instances=[{','.join(_HINTS)}]",
    ],
    ("iterations", "windows", "samples"): ["iterations=[200]", "samples=[2000]", "windows=[10ms]"],
    ("episodes",): ["episodes=20"],
    ("episode_timeout",): ["episode_timeout=20s"],
    ("setup_timeout", "setup_limit"): ["setup_timeout=5min"],
}
_COLUMNS: tuple[str, ...] = ("cost", "decisions", "plan_s", "samples_done", "setup_s", "waited_s")
_COLUMNS += ("longest_decision_net_s", "longest_decision_samples")
_REPEATED = 4  # episodes of a cell that a second process plays again
_STANDARD_ERRORS = 4  # a mean this far from the optimum is hardly noise
_SECOND_PROCESS = """
import pathlib, pickle, sys
file = pathlib.Path(sys.argv[1])
sys.path[:], arguments, wanted = pickle.loads(file.read_bytes())
from runner.own_folder import enter
enter(pathlib.Path.cwd())
from runner.check.planner import play_again
file.write_bytes(pickle.dumps(play_again(arguments, wanted)))
"""
_DIFFERED = (
    "gave other results in a second process, so they do not depend on the seed alone. Does it keep "
    "something between episodes, iterate over a set of strings, use hash() or id(), read the "
    "clock, or draw random numbers that are not from rng?"
)


@dataclass
class _Result:
    """A cell's rows, by column, and what went wrong in it."""

    columns: dict[str, NDArray[np.float64]] = field(default_factory=dict)
    mistakes: list[str] = field(default_factory=list)
    note: str = ""

    @property
    def decision_s(self) -> float:
        return self.per_decision("plan_s")

    def per_decision(self, column: str) -> float:
        return self.columns[column].sum() / max(self.columns["decisions"].sum(), 1)


def check_planner(name: str, overrides: list[str]) -> int:
    """Check a planner and print what was found.

    Args:
        name: The import path of its class, or a preset.
        overrides: Keys of a sweep, as on the command line. They replace the check's defaults.

    Returns:
        The command's status: 1 if a mistake was found, else 0.
    """
    keys = {override.lstrip("+").partition("=")[0] for override in overrides}
    defaults = [it for names, group in _DEFAULTS.items() if keys.isdisjoint(names) for it in group]
    arguments = [*defaults, f"planners=[{name}]", *overrides]
    sweep = _sweep_of(arguments)
    results = _play_cells(sweep, {cell.id: list(range(sweep.episodes)) for cell in sweep.cells})
    _compare_with_second_process(sweep, arguments, results)
    optima = {it.key: _optimum(it) for it in {cell.instance for cell in sweep.cells}}
    mistakes, remarks = dict[str, list[Cell]](), dict[str, list[Cell]]()
    firsts: dict[str, str] = {}  # the same mistake is shown once, with its first place
    table = [("problem", "planner", "budget", "mean", "optimum", "a decision")]
    for cell in sweep.cells:
        result, optimum = results[cell.id], optima[cell.instance.key]
        table.append(_line(cell, result, optimum))
        for mistake in [*result.mistakes, *_overruns(cell, result)]:
            mistakes.setdefault(firsts.setdefault(without_place(mistake), mistake), []).append(cell)
        for remark in filter(
            None, (result.note, _busy(cell, result), _shortfall(cell, result, optimum))
        ):
            remarks.setdefault(remark, []).append(cell)
    widths = [max(map(len, column)) for column in zip(*table, strict=True)]
    for line in table:
        print("  ".join(map(str.ljust, line, widths)).rstrip())
    for heading, findings in (("remark", remarks), ("mistake", mistakes)):
        for text, cells in findings.items():
            places = "; ".join(f"{cell.instance.name} with {_budget(cell)}" for cell in cells[:3])
            more = f"; and {len(cells) - 3} more" if len(cells) > 3 else ""
            print(f"\n{heading}, on {places}{more}:\n{indent(text, '  ')}")
    print(f"\n{name} has mistakes" if mistakes else f"\nno mistake found in {name}")
    return 1 if mistakes else 0


def play_again(arguments: list[str], wanted: dict[str, list[int]]) -> dict[str, _Result]:
    """Play some episodes of each cell. The second process calls this."""
    return _play_cells(_sweep_of(arguments), wanted)


def _sweep_of(arguments: list[str]) -> Sweep:
    (job,) = parse_command_line(arguments)
    return build_sweep(compose_config(job))


def _play_cells(sweep: Sweep, wanted: dict[str, list[int]]) -> dict[str, _Result]:
    with StopSignal() as stop:
        results = {}
        for cell in (cell for cell in sweep.cells if cell.id in wanted):
            with closing(LocalPool(stop)) as pool:
                results[cell.id] = _play_cell(pool, cell, wanted[cell.id], sweep.episode_timeout)
            if stop.number:
                raise KeyboardInterrupt
        return results


def _play_cell(pool: LocalPool, cell: Cell, episodes: list[int], timeout: float | None) -> _Result:
    (handle,), result, parts = pool.workers(), _Result(), []
    pool.call(handle, "prepare", cell, cell.code().parts)
    (reply,) = pool.wait(0)
    error, batch = reply.error or (reply.value and reply.value.message), [Slice(cell.id, episodes)]
    while batch and not error:
        pool.call(handle, "play", batch, timeout)
        (reply,) = pool.wait(0)
        if not (error := reply.error):
            played = reply.value
            batch, error = played.unplayed, played.failure and played.failure.message
            parts += [columns for _, columns, _ in played.rows]
            result.note = played.notes.get(cell.id, result.note)
    if error:
        result.mistakes.append(error)
    else:
        result.columns = {key: np.concatenate([part[key] for part in parts]) for key in _COLUMNS}
    for warning in WARNINGS:
        if warning in result.note:
            result.mistakes.append(warning)
            result.note = result.note.replace(warning, "").strip("; ")
    return result


def _compare_with_second_process(
    sweep: Sweep, arguments: list[str], results: dict[str, _Result]
) -> None:
    """Play the last episodes again, backwards, in a process that hashes strings in another way."""
    episodes = list(reversed(range(sweep.episodes)))[:_REPEATED]
    untimed = [cell.id for cell in sweep.cells if cell.window_s is None]
    wanted = {key: episodes for key in untimed if not results[key].mistakes}
    if not wanted:
        return
    hash_seed = "2" if os.environ.get("PYTHONHASHSEED") == "1" else "1"
    with TemporaryDirectory() as folder:
        file = Path(folder, "check.pickle")
        file.write_bytes(pickle.dumps((sys.path, arguments, wanted)))
        done = subprocess.run(
            [sys.executable, "-P", "-c", _SECOND_PROCESS, file],
            env={**os.environ, "PYTHONHASHSEED": hash_seed},
            capture_output=True,
            text=True,
            errors="replace",
        )
        again = {} if done.returncode else pickle.loads(file.read_bytes())
    crash = f"failed in a second process, with status {done.returncode}\n{done.stderr}".rstrip()
    for key in wanted:
        first, second = results[key], again.get(key, _Result(mistakes=[crash]))
        first.mistakes += second.mistakes
        if not second.mistakes and any(first.columns["cost"][episodes] != second.columns["cost"]):
            first.mistakes.append(_DIFFERED)


def _optimum(instance: Instance) -> float:
    """Return the optimal cost, or NaN if the solver cannot find it."""
    problem = instance.problem
    try:
        value = solve(problem, horizon=problem.max_steps if problem.has_finite_horizon() else None)
    except (InputError, MemoryCapError):
        return math.nan
    return -value if problem.rewards else value


def _mean_cost(result: _Result) -> tuple[float, float]:
    """Return the mean and its standard error."""
    costs = result.columns["cost"]
    return costs.mean(), costs.std(ddof=1) / math.sqrt(len(costs)) if len(costs) > 1 else math.nan


def _shortfall(cell: Cell, result: _Result, optimum: float) -> str | None:
    if result.columns:
        mean, error = _mean_cost(result)
        if mean - optimum > _STANDARD_ERRORS * error + 1e-6 * abs(optimum):
            hints = [_HINTS[path] for path in cell.instance.import_paths if path in _HINTS]
            return "falls short of the optimum" + "".join(_HINT.format(it) for it in hints)
    return None


def _busy(cell: Cell, result: _Result) -> str | None:
    columns = result.columns
    if not columns or not cell.window_s:
        return None
    starved = is_starved(columns["waited_s"], cell.window_s, columns["decisions"])
    return "the machine is busy, so windows held less search" if starved.mean() > 0.1 else None


def _overruns(cell: Cell, result: _Result) -> list[str]:
    """Hold a cell to its budgets, by the rules under which a report marks it."""
    found = list[str]()
    if not result.columns:
        return found
    columns, samples = result.columns, cell.budget.samples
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
    net_s = result.decision_s - result.per_decision("waited_s")
    if overruns_window(net_s, cell.window_s) or late.mean() > LATE_SHARE:
        found.append(
            "overruns its window, so it could not win a comparison. Loop with `for _ in budget`, "
            "and keep each iteration short"
        )
    if cell.setup_limit_s is not None and result.columns["setup_s"].max() > cell.setup_limit_s:
        found.append("overruns setup_limit, so it could not win a comparison")
    return found


def _budget(cell: Cell) -> str:
    if cell.window_s:
        return format_seconds(cell.window_s)
    if samples := cell.budget.samples:
        return f"{samples:,} samples"
    return f"{cell.budget.iterations:,} iterations" if cell.budget.iterations else "no budget"


def _line(cell: Cell, result: _Result, optimum: float) -> tuple[str, str, str, str, str, str]:
    sign, unit = (-1, "reward") if cell.instance.problem.rewards else (1, "cost")
    best = "unknown" if math.isnan(optimum) else f"{sign * optimum + 0.0:.2f}"
    figure, seconds = "failed", ""
    if result.columns:
        mean, error = _mean_cost(result)
        figure = f"{unit} {sign * mean + 0.0:.2f} ± {error:.2f}"
        seconds = format_seconds(result.decision_s)
    return cell.instance.name, cell.planner.label, _budget(cell), figure, best, seconds
