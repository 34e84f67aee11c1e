"""Check a planner: play it on small problems, and say what went wrong."""

import math
from collections import defaultdict
from textwrap import indent

from runner.check.findings import HINTS, mistakes_in, optimum_of, remarks_on
from runner.check.playing import Result, play_cells, play_in_second_process
from runner.check.subjects import sweep_of
from runner.config.sweep import Cell, Sweep
from runner.config.user_code import without_place
from runner.report.statistics.timing import format_seconds

# A group of defaults is dropped if the user sets one of the keys that lead to it.
_DEFAULTS = {
    ("domain", "domain.name", "instances", "sweep", "sweep_file"): [
        "domain=python",
        f"instances=[{','.join(HINTS)}]",
    ],
    ("iterations", "windows", "samples"): ["iterations=[200]", "samples=[2000]", "windows=[10ms]"],
    ("episodes",): ["episodes=20"],
    ("episode_timeout",): ["episode_timeout=20s"],
    ("setup_timeout", "setup_limit"): ["setup_timeout=5min"],
}
_HEADS = ("problem", "planner", "budget", "mean", "optimum", "a decision")
_NAMED_CELLS = 3  # of those that share a finding
_REPEATED = 4  # episodes of a cell that a second process plays again
_DIFFERED = (
    "gave other results in a second process, so they do not depend on the seed alone. Does it keep "
    "something between episodes, iterate over a set of strings, use hash() or id(), read the "
    "clock, or draw random numbers that are not from rng?"
)


def check_planner(name: str, overrides: list[str], config_dir: str | None) -> int:
    """Check a planner and print what was found.

    Args:
        name: The import path of its class, or a preset.
        overrides: Keys of a sweep, as on the command line. They replace the check's defaults.
        config_dir: The --config-dir that is in use, for the second process.

    Returns:
        The command's status: 1 if a mistake was found, else 0.
    """
    keys = [*_defaults_beside(overrides), f"planners=[{name}]", *overrides]
    sweep = sweep_of(keys)
    results = play_cells(sweep, {cell.id: list(range(sweep.episodes)) for cell in sweep.cells})
    _compare_with_second_process(sweep, keys, config_dir, results)
    instances = {cell.instance.key: cell.instance for cell in sweep.cells}
    optima = {key: optimum_of(instance) for key, instance in instances.items()}

    lines = []
    remarks = defaultdict[str, list[Cell]](list)
    mistakes = defaultdict[str, list[Cell]](list)
    firsts: dict[str, str] = {}  # the same mistake is shown once, with its first place
    for cell in sweep.cells:
        result = results[cell.id]
        optimum = optima[cell.instance.key]
        lines.append(_line(cell, result, optimum))
        for remark in remarks_on(cell, result, optimum):
            remarks[remark].append(cell)
        for mistake in mistakes_in(cell, result):
            first = firsts.setdefault(without_place(mistake), mistake)
            mistakes[first].append(cell)

    _print_table([_HEADS, *lines])
    _print_findings("remark", remarks)
    _print_findings("mistake", mistakes)
    print(f"\n{name} has mistakes" if mistakes else f"\nno mistake found in {name}")
    return 1 if mistakes else 0


def _defaults_beside(overrides: list[str]) -> list[str]:
    given = {override.lstrip("+").partition("=")[0] for override in overrides}
    defaults = []
    for names, group in _DEFAULTS.items():
        if given.isdisjoint(names):
            defaults += group
    return defaults


def _compare_with_second_process(
    sweep: Sweep, keys: list[str], config_dir: str | None, results: dict[str, Result]
) -> None:
    """Play the last episodes again, backwards, and add what differs to the results' mistakes."""
    episodes = list(reversed(range(sweep.episodes)))[:_REPEATED]
    untimed = [cell.id for cell in sweep.cells if cell.window_s is None]
    wanted = {key: episodes for key in untimed if not results[key].mistakes}
    if not wanted:
        return
    again = play_in_second_process(keys, config_dir, wanted)
    for key in wanted:
        first = results[key]
        second = again.get(key, Result(mistakes=[_DIFFERED]))  # even its cells may be others
        if second.mistakes:
            first.mistakes += second.mistakes
        elif any(first.columns["cost"][episodes] != second.columns["cost"]):
            first.mistakes.append(_DIFFERED)


def _line(cell: Cell, result: Result, optimum: float) -> tuple[str, ...]:
    has_rewards = cell.instance.problem.rewards
    sign = -1 if has_rewards else 1
    unit = "reward" if has_rewards else "cost"
    best = "unknown" if math.isnan(optimum) else f"{sign * optimum + 0.0:.2f}"
    figure = "failed"
    seconds = ""
    if result.columns:
        mean, error = result.mean_cost()
        figure = f"{unit} {sign * mean + 0.0:.2f} ± {error:.2f}"
        seconds = format_seconds(result.per_decision("plan_s"))
    return cell.instance.name, cell.planner.label, _budget(cell), figure, best, seconds


def _budget(cell: Cell) -> str:
    if cell.window_s:
        return format_seconds(cell.window_s)
    if cell.budget.samples:
        return f"{cell.budget.samples:,} samples"
    if cell.budget.iterations:
        return f"{cell.budget.iterations:,} iterations"
    return "no budget"


def _print_table(lines: list[tuple[str, ...]]) -> None:
    widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
    for line in lines:
        print("  ".join(map(str.ljust, line, widths)).rstrip())


def _print_findings(heading: str, findings: dict[str, list[Cell]]) -> None:
    for text, cells in findings.items():
        places = [f"{cell.instance.name} with {_budget(cell)}" for cell in cells[:_NAMED_CELLS]]
        if len(cells) > _NAMED_CELLS:
            places.append(f"and {len(cells) - _NAMED_CELLS} more")
        print(f"\n{heading}, on {'; '.join(places)}:\n{indent(text, '  ')}")
