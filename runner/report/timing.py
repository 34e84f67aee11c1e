"""The time that planners spent, and whether they kept their budgets."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from runner.report.rows import CellRows

WINDOW_FACTOR = 1.1  # a mean decision may take this many windows,
WINDOW_GRACE_S = 1e-4  # and this much more
LEAST_CORE_SHARE = 0.9
_MUCH = 2  # times that differ by this factor differ much
_LEAST_SETUP_S = 0.01
_LEAST_SETUP_SHARE = 0.1  # of an episode's planning time


class Timing(NamedTuple):
    """What a planner spent on one or more instances. NaN stands for what was not recorded.

    Attributes:
        decision_s: The mean time of a decision.
        iterations: The mean number of iterations of a decision.
        episode_s: The mean planning time of an episode.
        setup_s: The longest set-up on any worker and instance.
        late_decision_s: The mean time of a decision where that was over the window, else 0.
        late_setup_s: The set-up where that was over its limit, else 0.
        long_setup_s: The set-up where that had no limit and outlasted an episode's windows, else 0.
    """

    decision_s: float = math.nan
    iterations: float = math.nan
    episode_s: float = math.nan
    setup_s: float = math.nan
    late_decision_s: float = 0.0
    late_setup_s: float = 0.0
    long_setup_s: float = 0.0

    @property
    def is_over_budget(self) -> bool:
        """Whether decisions overran their window, or a set-up its limit."""
        return bool(self.late_decision_s or self.late_setup_s)

    @property
    def remark(self) -> str:
        """The times for which a figure is marked, such as "took 100 ms"; empty if none."""
        remarks = []
        if self.late_decision_s:
            remarks.append(f"took {format_seconds(self.late_decision_s)}")
        if setup_s := max(self.late_setup_s, self.long_setup_s):
            remarks.append(f"set-up {format_seconds(setup_s)}")
        return ", ".join(remarks)


def measure(rows: CellRows, episodes: int, window_s: float | None) -> Timing:
    """Work out a cell's timing, holding it to a window and to its own set-up limit."""
    if not episodes:
        return Timing()
    decisions, plan_s, setup_s = rows.sum("decisions"), rows.sum("plan_s"), rows.max("setup_s")
    timing = Timing(episode_s=plan_s / episodes, setup_s=setup_s)
    if decisions:
        iterations = rows.sum("iterations_done") / decisions
        timing = timing._replace(decision_s=plan_s / decisions, iterations=iterations)
    if window_s and timing.decision_s > WINDOW_FACTOR * window_s + WINDOW_GRACE_S:
        timing = timing._replace(late_decision_s=timing.decision_s)
    if (limit_s := rows.records[0].setup_limit_s) is not None:
        return timing._replace(late_setup_s=setup_s if setup_s > limit_s else 0.0)
    if window_s and setup_s > window_s * decisions / episodes:
        return timing._replace(long_setup_s=setup_s)
    return timing


def combine(timings: Sequence[Timing]) -> Timing:
    """Merge a planner's timings on several instances: means of means, and the worst of the rest."""
    played = [timing for timing in timings if not math.isnan(timing.episode_s)]
    if not played:
        return Timing()
    decided = [timing for timing in played if not math.isnan(timing.decision_s)] or played
    return Timing(
        decision_s=fmean(timing.decision_s for timing in decided),
        iterations=fmean(timing.iterations for timing in decided),
        episode_s=fmean(timing.episode_s for timing in played),
        setup_s=float(np.max([timing.setup_s for timing in played])),  # unknown if any is
        late_decision_s=max(timing.late_decision_s for timing in played),
        late_setup_s=max(timing.late_setup_s for timing in played),
        long_setup_s=max(timing.long_setup_s for timing in played),
    )


def setup_matters(timings: Sequence[Timing]) -> bool:
    """Tell whether any set-up is marked, or is long beside the planning time of an episode."""
    longest_episode_s = max((it.episode_s for it in timings if it.episode_s > 0), default=0)
    least_s = max(_LEAST_SETUP_S, _LEAST_SETUP_SHARE * longest_episode_s)
    return any(it.late_setup_s or it.long_setup_s or it.setup_s > least_s for it in timings)


def decisions_differ_much(first: Timing, second: Timing) -> bool:
    """Tell whether one planner's decisions took at least twice the other's, and 0.1 ms more."""
    times = first.decision_s, second.decision_s
    return abs(times[0] - times[1]) > WINDOW_GRACE_S and max(times) >= _MUCH * min(times)


def setups_differ_much(first: Timing, second: Timing) -> bool:
    """Tell whether one planner's set-up matters, and took at least twice the other's."""
    times = first.setup_s, second.setup_s
    is_known = not math.isnan(sum(times))
    return is_known and setup_matters([first, second]) and max(times) >= _MUCH * min(times)


def core_share(rows: CellRows) -> float:
    """Divide CPU time by planning time, over the rows that record both."""
    used = allowed = 0.0
    for cpu_s, plan_s in zip(rows.columns("plan_cpu_s"), rows.columns("plan_s"), strict=True):
        used += np.nansum(cpu_s)
        allowed += plan_s[~np.isnan(cpu_s)].sum()
    return float(used / allowed) if allowed else math.nan


def processors(rows: CellRows) -> set[str]:
    """Name the processors that played the episodes."""
    names = {rows.contents.names[n] for hosts in rows.columns("host") for n in np.unique(hosts)}
    hosts = (host for run in rows.contents.manifest.runs for host in run["hosts"])
    return {host["cpu"] for host in hosts if host["host"] in names}


def format_seconds(seconds: float) -> str:
    """Write a measured time to three digits, in µs, ms or s."""
    if math.isnan(seconds):
        return "unknown"
    if seconds >= 99.95:
        return f"{seconds:,.0f} s"
    for unit, size in (("s", 1), ("ms", 1e-3)):
        if seconds >= 0.9995 * size:
            return f"{seconds / size:.3g} {unit}"
    return f"{round(seconds * 1e6, 2):.3g} µs"
