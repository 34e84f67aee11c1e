"""The time, samples and cores that planners spent, and whether they kept their budgets."""

import math
from collections.abc import Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from runner.folder.parts import Column
from runner.identity.cells import WALL
from runner.report.statistics.budgets import Budget, budget_of
from runner.report.statistics.rows import CellRows

BUDGET_FACTOR = 1.1  # a mean decision may take this many times its budget,
WINDOW_GRACE_S = 1e-4  # and this much more time,
SAMPLES_GRACE = 1  # or this many more samples
LATE_FACTOR = 2  # a decision is late if it takes this many times its budget,
LATE_GRACE_S = 1e-3  # and this much more time, or `SAMPLES_GRACE`
LATE_SHARE = 0.25  # of a cell's episodes may have a late decision
MOST_CORES = 1.1
LEAST_CORE_SHARE = 0.9
_MUCH = 2  # times that differ by this factor differ much
_LEAST_SETUP_S = 0.01
_LEAST_SETUP_SHARE = 0.1  # of an episode's planning time


class Timing(NamedTuple):
    """What a planner spent on one or more instances. NaN stands for what was not recorded.

    Attributes:
        decision_s: The mean time of a decision.
        iterations: The mean number of iterations of a decision.
        samples: The mean number of samples of a decision.
        cores: CPU time divided by planning time.
        episode_s: The mean planning time of an episode.
        setup_s: The longest set-up on any worker and instance.
        late_decision_s: The mean time of a decision where that was over the window, else 0.
        late_setup_s: The set-up where that was over its limit, else 0.
        long_setup_s: The set-up where that had no limit and outlasted an episode's windows, else 0.
        excess_samples: The mean samples of a decision where those were over the budget, infinity
            where the budget was in samples and they were not counted, and else 0.
        many_cores: The cores used where that was clearly more than one, else 0.
        late_share: The share of episodes with a late decision where that was too large, else 0.
        setup_samples: The most samples of a set-up.
    """

    decision_s: float = math.nan
    iterations: float = math.nan
    samples: float = math.nan
    cores: float = math.nan
    episode_s: float = math.nan
    setup_s: float = math.nan
    late_decision_s: float = 0.0
    late_setup_s: float = 0.0
    long_setup_s: float = 0.0
    excess_samples: float = 0.0
    many_cores: float = 0.0
    late_share: float = 0.0
    setup_samples: float = math.nan

    @property
    def is_over_budget(self) -> bool:
        """Whether decisions overran their window or their samples, or a set-up its limit."""
        return bool(
            self.late_decision_s or self.excess_samples or self.late_setup_s or self.late_share
        )

    @property
    def remark(self) -> str:
        """The spending for which a figure is marked, such as "took 100 ms"; empty if none."""
        remarks = []
        if self.late_decision_s:
            remarks.append(f"took {format_seconds(self.late_decision_s)}")
        if self.excess_samples == math.inf:
            remarks.append("samples not counted")
        elif self.excess_samples:
            remarks.append(f"took {format_count(self.excess_samples)} samples")
        if self.late_share and not remarks:
            remarks.append(f"late in {self.late_share:.0%} of episodes")
        if self.many_cores:
            remarks.append(f"{self.many_cores:.1f} cores")
        if setup_s := max(self.late_setup_s, self.long_setup_s):
            remarks.append(f"set-up {format_seconds(setup_s)}")
        return ", ".join(remarks)


def allowed_decision_s(window_s: float | None) -> float:
    """Return the longest mean time of a decision that is within budget."""
    return BUDGET_FACTOR * (window_s or math.inf) + WINDOW_GRACE_S


def overruns_window(decision_s: float, window_s: float | None) -> bool:
    """Tell whether the mean time of a decision is over budget."""
    return decision_s > allowed_decision_s(window_s)


def overruns_samples(samples: float, allowed: float | None) -> bool:
    """Tell whether the mean samples of a decision are over budget."""
    return samples > BUDGET_FACTOR * (allowed or math.inf) + SAMPLES_GRACE


def are_late(longest_s: Column, window_s: float | None) -> Column:
    """Tell for each episode, by its longest decision, whether that was late."""
    return longest_s > LATE_FACTOR * (window_s or math.inf) + LATE_GRACE_S


def are_late_in_samples(most: Column, allowed: float | None) -> Column:
    return most > LATE_FACTOR * (allowed or math.inf) + SAMPLES_GRACE


def _late_episodes(rows: CellRows, budget: Budget) -> int:
    if budget.window_s:
        net_s = rows.column("longest_decision_net_s")
        longest_s = np.where(np.isnan(net_s), rows.column("longest_decision_s"), net_s)
        return int(are_late(longest_s, budget.window_s).sum())
    if budget.samples:
        most = rows.column("longest_decision_samples")
        return int(are_late_in_samples(most, budget.samples).sum())
    return 0


def measure(rows: CellRows, episodes: int, budget: Budget) -> Timing:
    """Work out a cell's timing, holding it to a budget and to its own set-up limit."""
    if not episodes:
        return Timing()
    record = rows.records[0]
    decisions = rows.sum("decisions")
    plan_s = rows.sum("plan_s")
    decision_s = plan_s / decisions if decisions else math.nan
    waited_s = rows.ratio("waited_s", "decisions") if record.clock == WALL else math.nan
    is_late = overruns_window(decision_s - np.nan_to_num(waited_s), budget.window_s)
    late_share = _late_episodes(rows, budget) / episodes

    samples = rows.ratio("samples_done", "decisions")
    excess_samples = 0.0
    if decisions and budget_of(record).samples and math.isnan(rows.sum("samples_done")):
        excess_samples = math.inf  # they were not counted
    elif overruns_samples(samples, budget.samples):
        excess_samples = samples

    setup_s = rows.max("setup_s")
    is_setup_late = False
    is_setup_long = False
    if record.setup_limit_s is not None:
        is_setup_late = setup_s > record.setup_limit_s
    elif decisions and budget.window_s:
        is_setup_long = setup_s > budget.window_s * decisions / episodes

    cores = rows.ratio("plan_cpu_s", "plan_s")
    # In very short decisions the two clocks disagree by more than the decision takes.
    has_many_cores = (cores - MOST_CORES) * decision_s > WINDOW_GRACE_S
    return Timing(
        decision_s=decision_s,
        iterations=rows.ratio("iterations_done", "decisions"),
        samples=samples,
        cores=cores,
        episode_s=plan_s / episodes,
        setup_s=setup_s,
        late_decision_s=decision_s if is_late else 0.0,
        late_setup_s=setup_s if is_setup_late else 0.0,
        long_setup_s=setup_s if is_setup_long else 0.0,
        excess_samples=excess_samples,
        many_cores=cores if has_many_cores else 0.0,
        late_share=late_share if late_share > LATE_SHARE else 0.0,
        setup_samples=rows.max("setup_samples"),
    )


def combine(timings: Sequence[Timing]) -> Timing:
    """Merge a planner's timings on several instances: means of means, and the worst of the rest."""
    played = [timing for timing in timings if not math.isnan(timing.episode_s)]
    if not played:
        return Timing()
    decided = [timing for timing in played if not math.isnan(timing.decision_s)] or played
    return Timing(
        decision_s=fmean(timing.decision_s for timing in decided),
        iterations=fmean(timing.iterations for timing in decided),
        samples=fmean(timing.samples for timing in decided),
        cores=fmean(timing.cores for timing in decided),
        episode_s=fmean(timing.episode_s for timing in played),
        setup_s=float(np.max([timing.setup_s for timing in played])),  # unknown if any is
        late_decision_s=max(timing.late_decision_s for timing in played),
        late_setup_s=max(timing.late_setup_s for timing in played),
        long_setup_s=max(timing.long_setup_s for timing in played),
        excess_samples=max(timing.excess_samples for timing in played),
        many_cores=max(timing.many_cores for timing in played),
        late_share=max(timing.late_share for timing in played),
        setup_samples=float(np.max([timing.setup_samples for timing in played])),
    )


def setup_matters(timings: Sequence[Timing]) -> bool:
    """Tell whether any set-up is marked, or is long beside the planning time of an episode."""
    episodes_s = [timing.episode_s for timing in timings if timing.episode_s > 0]
    least_s = max(_LEAST_SETUP_S, _LEAST_SETUP_SHARE * max(episodes_s, default=0))
    return any(
        timing.late_setup_s or timing.long_setup_s or timing.setup_s > least_s for timing in timings
    )


def decisions_differ_much(first: Timing, second: Timing) -> bool:
    """Tell whether one planner's decisions took at least twice the other's, and 0.1 ms more."""
    gap_s = abs(first.decision_s - second.decision_s)
    return gap_s > WINDOW_GRACE_S and _differ_much(first.decision_s, second.decision_s)


def setups_differ_much(first: Timing, second: Timing) -> bool:
    """Tell whether one planner's set-up matters, and took at least twice the other's."""
    return setup_matters([first, second]) and _differ_much(first.setup_s, second.setup_s)


def _differ_much(first_s: float, second_s: float) -> bool:
    """An unknown time differs from none."""
    return first_s >= _MUCH * second_s or second_s >= _MUCH * first_s


def processors(rows: CellRows) -> set[str]:
    """Name the processors that played the episodes."""
    names = rows.hosts
    hosts = (host for run in rows.contents.manifest.runs for host in run["hosts"])
    return {host["cpu"] for host in hosts if host["host"] in names}


def format_count(count: float) -> str:
    """Write a mean number of iterations or samples."""
    if math.isnan(count):
        return "unknown"
    return f"{count:,.0f}" if count >= 10 else f"{count:.2g}"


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
