"""The statistics of one cell: its mean, its difference from another cell, and its caveats."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from runner.folder.parts import Column
from runner.folder.records import CellRecord
from runner.identity.history import mixed_parts
from runner.report.statistics import timing
from runner.report.statistics.budgets import Budget, budget_of, largest_of
from runner.report.statistics.estimates import (
    LEAST_FOR_RARE_OUTCOMES,
    ROUNDING,
    UNKNOWN,
    Estimate,
    Sample,
    by_run,
    controlled_mean,
    difference_of,
    mean_of,
)
from runner.report.statistics.length import NEGLIGIBLE_WEIGHT, EpisodeLength, length_of
from runner.report.statistics.rows import CellRows
from runner.report.statistics.timing import LEAST_CORE_SHARE, Timing

_LONGEST_PROJECTION = 1000  # step limits


@dataclass(frozen=True, eq=False)
class CellSummary:
    """One planner with one budget on one instance.

    Attributes:
        record: The cell as reports show it, under the planner's chosen name.
        rows: Its episodes.
        facts: What the folder knows of its instance.
        rewards: Whether the instance's values are rewards rather than costs.
        held_to: The budget that it must keep. For a planner that takes no budget, it is that of
            the planners beside it.
        other_code: The parts of its code that other cells of its table have otherwise.
    """

    record: CellRecord
    rows: CellRows
    facts: dict[str, Any]
    rewards: bool
    held_to: Budget
    other_code: tuple[str, ...] = ()
    _differences: dict[tuple[str, bool], Estimate] = field(default_factory=dict)

    def beside(self, cells: Sequence["CellSummary"]) -> "CellSummary":
        """Hold the cell to its own budget or, if it takes none, to the largest of `cells`."""
        held_to = self.budget
        if not held_to.kind:
            held_to = largest_of(cell.budget for cell in cells)
        return self if held_to == self.held_to else replace(self, held_to=held_to)

    @cached_property
    def budget(self) -> Budget:
        return budget_of(self.record)

    @property
    def saved_name(self) -> str:
        """The planner's name in the folder, by which the facts know it."""
        return self.rows.records[0].planner

    @property
    def seeds(self) -> tuple[int, ...]:
        """The seeds of its table: one, unless they are pooled."""
        return tuple(self.rows.seeds)

    @property
    def length(self) -> EpisodeLength:
        return length_of(self.facts)

    def values(self) -> Column:
        """Read its episodes' costs, or their rewards."""
        return self.rows.column("reward" if self.rewards else "cost")

    @property
    def sign(self) -> int:
        """The factor that turns its values into costs."""
        return -1 if self.rewards else 1

    @cached_property
    def count(self) -> int:
        """The number of its episodes."""
        return len(self.values())

    @cached_property
    def observations(self) -> int:
        """The number of independent results that a test may use: its runs or its episodes."""
        if self.is_starved:
            return 0
        return len(self._sample(self.rows.runs).values) if self.rows.runs else self.count

    @property
    def is_starved(self) -> bool:
        """Whether it shows starved episodes, for lack of others. It is then compared with none."""
        return self.rows.starved > self.rows.left_out

    @cached_property
    def plain(self) -> Estimate:
        """The sample mean. A failed cell has none, since its surviving episodes are biased."""
        return UNKNOWN if self.record.error else mean_of(self._sample(self.rows.runs).values)

    @property
    def has_mean(self) -> bool:
        return not math.isnan(self.plain.mean)

    @property
    def is_constant(self) -> bool:
        """Whether all its episodes had the same value."""
        return self.plain.se <= ROUNDING * abs(self.plain.mean)

    @cached_property
    def may_miss_rare_outcomes(self) -> bool:
        """Whether its observations are few and all equal, although its steps were random."""
        is_suspect = self.is_constant and self.observations < LEAST_FOR_RARE_OUTCOMES
        return is_suspect and self.rows.max("met_chance") == 1

    @property
    def finished(self) -> float:
        """The share of its episodes that were neither truncated nor met a dead end."""
        return finished_share([self])

    @cached_property
    def goals(self) -> int:
        """The number of its episodes that reached a goal."""
        return self.rows.count_nonzero("reached_goal")

    @cached_property
    def dead_ends(self) -> int:
        """The number of its episodes that ended early, and not in a goal."""
        if self.goals == self.count:
            return 0
        is_lost = ~self.rows.column("reached_goal") & ~self.rows.column("cut_off")
        if self.length.finite_horizon is not False:
            is_lost &= self.rows.column("steps") < (self.length.max_steps or self._longest_episode)
        return int(is_lost.sum())

    @property
    def has_dead_ends(self) -> bool:
        """Whether an episode met a dead end, or its instance is known to have some."""
        return bool(self.dead_ends or self.facts.get("dead_ends"))

    @property
    def is_bound(self) -> bool:
        """Whether truncation left out enough that the mean is only a bound."""
        return self._weight_truncated > NEGLIGIBLE_WEIGHT

    @cached_property
    def is_cut_short_by_default(self) -> bool:
        """Whether episodes met a limit that nobody set, and that leaves out much of the weight."""
        length = self.length
        is_short = length.is_default and (length.weight_left_out or 0) > NEGLIGIBLE_WEIGHT
        return is_short and self._longest_episode == length.max_steps

    @cached_property
    def projected(self) -> Estimate:
        """A guess at the mean without a step limit.

        Reports never show it. It only decides whether a figure looks good because of truncation.
        """
        if self.record.error or not self._weight_truncated:
            return self.plain
        return mean_of(self._sample(self.rows.runs, projected=True).values)

    def minus(self, other: "CellSummary", *, projected: bool = False) -> Estimate:
        """Estimate its mean minus another cell's, pairing the episodes that both have."""
        if self.record.error or other.record.error:
            return UNKNOWN
        if not self._weight_truncated and not other._weight_truncated:
            projected = False  # it would change nothing
        key = (other.record.id, projected)
        if key not in self._differences:
            self._differences[key] = self._minus(other, projected)
        return self._differences[key]

    def _minus(self, other: "CellSummary", projected: bool) -> Estimate:
        """Pair the episodes, or else the runs. A cell that has none is grouped like the other."""
        our_runs = self.rows.runs or other.rows.runs
        their_runs = other.rows.runs or self.rows.runs
        ours = self._sample(our_runs, projected=projected)
        theirs = other._sample(their_runs, projected=projected)
        if our_runs and our_runs != their_runs:  # no two runs have the same episodes
            theirs = Sample(theirs.values, theirs.numbers + our_runs)
        return difference_of(ours, theirs)

    @cached_property
    def controlled(self) -> Estimate:
        """The control-variate estimate of its mean, where the instance has control variates."""
        known = self.facts.get("controls")
        if self.record.error or self.rows.runs or not known:
            return UNKNOWN
        return controlled_mean(
            self.values(),
            np.array([self.rows.column(name) for name in known["columns"]], float).T,
            known["mean"],
            known["covariance"],
        )

    @property
    def published(self) -> float:
        """The published mean for this planner and budget, or NaN."""
        for figure in self.facts.get("published", {}).get("figures", []):
            budget = {name: figure.get(name) for name in self.budget.columns}
            if figure["planner"] == self.saved_name and budget == self.budget.columns:
                return figure["value"]
        return math.nan

    @property
    def note(self) -> str | None:
        """What its planner recorded for the reader, to follow the planner's name in a sentence."""
        if self.record.note:
            return self.record.note
        # Formats 1 and 2 kept notes with the instance, and said this although set-up took time.
        note = self.facts.get("notes", {}).get(self.saved_name)
        if note is None:
            return None
        return note.replace("and so uses no time", "in a set-up that was not timed")

    @property
    def editions(self) -> list[str]:
        """A sentence for each `name~2` among its labels, on what tells that from `name`."""
        differs = self.record.differs
        return [f"{getattr(self.record, noun)} differs from {differs[noun]}." for noun in differs]

    @cached_property
    def timing(self) -> Timing:
        return timing.measure(self.rows, self.count, self.held_to)

    @property
    def core_share(self) -> float:
        """The share of a core that its time windows got; NaN under other budgets."""
        return self.timing.cores if self.budget.window_s else math.nan

    @cached_property
    def processors(self) -> set[str]:
        """The processors that its time windows ran on; none under other budgets."""
        return timing.processors(self.rows) if self.budget.window_s else set()

    @cached_property
    def caveats(self) -> dict[str, int]:
        """The number of episodes that each caveat concerns, by its column in `summarise`."""
        is_mislabelled = self.facts.get("unmarked_real_end")  # a finite horizon, in format 1
        return {
            "cut_off": 0 if is_mislabelled else self.rows.count_nonzero("cut_off"),
            "capped": self.rows.count_nonzero("capped_decisions"),
            "fallback": self.rows.count_nonzero("fallback_decisions"),
            "missing": max(0, self.record.episodes - self.count - self.rows.left_out),
            "starved": self.rows.starved,
        }

    @property
    def mixed_code(self) -> list[str]:
        """The parts of its code that were not the same for all its rows."""
        return mixed_parts(self.rows.code)

    @cached_property
    def marks(self) -> set[str]:
        """The reasons for which its figure is marked."""
        reasons = self.caveats | {
            "over_budget": self.timing.is_over_budget,
            "long_setup": self.timing.long_setup_s > 0,
            "many_cores": self.timing.many_cores > 0,
            "learns": self.may_learn,
            "mixed_code": bool(self.mixed_code),
            "starved": self.rows.starved or self._had_little_of_a_core,
        }
        return {name for name, applies in reasons.items() if applies}

    @property
    def may_learn(self) -> bool:
        """Whether its error leaves out what one training, or learning between episodes, adds."""
        return self.record.learns or self.record.runs == 1

    @property
    def _had_little_of_a_core(self) -> bool:
        """Judge rows that recorded no waiting. A planner that answers at once has lost little."""
        if not self.budget.window_s or not math.isnan(self.rows.sum("waited_s")):
            return False
        bearable_s = (1 - LEAST_CORE_SHARE) * self.budget.window_s
        return self.core_share < LEAST_CORE_SHARE and self.timing.decision_s > bearable_s

    @cached_property
    def _longest_episode(self) -> float:
        """In steps. It is the step limit if any episode was truncated."""
        return self.rows.max("steps")

    @cached_property
    def _weight_truncated(self) -> float:
        """The share of the discounted weight that a truncated episode lacks; 0 if none was."""
        if not self.caveats["cut_off"]:
            return 0.0
        return self.facts.get("discount", 1.0) ** self._longest_episode

    @cached_property
    def _is_stuck(self) -> bool:
        """Whether no episode finished in the second half of the step limit."""
        is_long = self.rows.column("steps") > self._longest_episode / 2
        return bool(self.rows.column("cut_off")[is_long].all())

    def _sample(self, runs: int | None, *, projected: bool = False) -> Sample:
        """Read its observations: the episodes or, if they are grouped into runs, the runs."""
        values = self._projected_values() if projected else self.values()
        episodes = Sample(values, self.rows.column("episode"))
        return by_run(episodes, runs) if runs else episodes

    def _projected_values(self) -> Column:
        """Continue each truncated episode.

        In a stuck cell the episode repeats its own cost in every further stretch of steps. In any
        other it starts afresh, at the cell's mean.
        """
        values = self.values()
        weight = self._weight_truncated
        if not weight:
            return values
        stretch = values if self._is_stuck else self.plain.mean
        goes_on = 1.0 if self._is_stuck else self.caveats["cut_off"] / self.count
        stretches = weight / max(1 - weight * goes_on, 1 / _LONGEST_PROJECTION)
        return np.where(self.rows.column("cut_off"), values + stretch * stretches, values)


def timing_of(cells: Sequence[CellSummary]) -> Timing:
    """Combine the timings of one planner's cells, leaving out those that failed."""
    return timing.combine([cell.timing for cell in cells if not cell.record.error])


def finished_share(cells: Sequence[CellSummary]) -> float:
    """Compute the share of the cells' episodes that were neither truncated nor met a dead end."""
    count = sum(cell.count for cell in cells)
    unfinished = sum(cell.caveats["cut_off"] + cell.dead_ends for cell in cells)
    return 1 - unfinished / count if count else math.nan


def goal_share(cells: Sequence[CellSummary]) -> float:
    """Compute the share of the cells' episodes that reached a goal."""
    count = sum(cell.count for cell in cells)
    return sum(cell.goals for cell in cells) / count if count else math.nan


def format_share(share: float) -> str:
    """Write a percentage, never rounding it to all or to none."""
    if 0.99 < share < 1:
        return ">99%"
    if 0 < share < 0.01:
        return "<1%"
    return "unknown" if math.isnan(share) else f"{share:.0%}"
