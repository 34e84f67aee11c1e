"""The statistics of one cell: its mean, its difference from another cell, and its caveats."""

import math
from collections.abc import Iterator, Sequence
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
    LEAST_EPISODES,
    LEAST_FOR_RARE_OUTCOMES,
    ROUNDING,
    UNKNOWN,
    Estimate,
    Moments,
    by_run,
    controlled_mean_of,
    difference_of,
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
        held_to = self.budget if self.budget.kind else largest_of(cell.budget for cell in cells)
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

    def values(self, page: int) -> Column:
        """Read one page of its costs, or of its rewards."""
        return self.rows.column("reward" if self.rewards else "cost", page)

    @property
    def sign(self) -> int:
        """The factor that turns its values into costs."""
        return -1 if self.rewards else 1

    @property
    def count(self) -> int:
        """The number of its episodes."""
        return self._episode_moments.count

    @property
    def observations(self) -> int:
        """The number of independent results that a test may use: its runs or its episodes."""
        return 0 if self.is_starved else self._moments.count

    @property
    def is_starved(self) -> bool:
        """Whether it shows starved episodes, for lack of others. It is then compared with none."""
        return self.rows.starved > self.rows.left_out

    @cached_property
    def plain(self) -> Estimate:
        """The sample mean. A failed cell has none, since its surviving episodes are biased."""
        return UNKNOWN if self.record.error else self._moments.estimate()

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
        """The share of its episodes that were not truncated."""
        return finished_share([self])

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

    @property
    def projected(self) -> Estimate:
        """A guess at the mean without a step limit.

        Reports never show it. It only decides whether a figure looks good because of truncation.
        """
        return UNKNOWN if self.record.error else self._projected_moments.estimate()

    def minus(self, other: "CellSummary", *, projected: bool = False) -> Estimate:
        """Estimate its mean minus another cell's, pairing the episodes that both have."""
        if self.record.error or other.record.error:
            return UNKNOWN
        projected &= bool(self._weight_truncated or other._weight_truncated)
        if (key := (other.record.id, projected)) not in self._differences:
            has_runs = self.rows.runs or other.rows.runs
            minus = self._minus_by_run if has_runs else self._minus_by_episode
            self._differences[key] = minus(other, projected)
        return self._differences[key]

    def _minus_by_episode(self, other: "CellSummary", projected: bool) -> Estimate:
        ours, theirs = (c._projected_moments if projected else c._moments for c in (self, other))
        pieces = (
            (*self._piece(page, projected), *other._piece(page, projected))
            for page in sorted({*self.rows.pages, *other.rows.pages})
        )
        return difference_of(ours, theirs, pieces)

    def _minus_by_run(self, other: "CellSummary", projected: bool) -> Estimate:
        """Pair the runs. A cell that has none is grouped like the other."""
        our_runs = self.rows.runs or other.rows.runs or 1
        their_runs = other.rows.runs or our_runs
        ours, our_numbers = self._by_run(our_runs, projected)
        theirs, their_numbers = other._by_run(their_runs, projected)
        if our_runs != their_runs:  # no two runs have the same episodes
            their_numbers = their_numbers + our_runs
        pieces = [(ours, our_numbers, theirs, their_numbers)]
        return difference_of(Moments.of(ours), Moments.of(theirs), pieces)

    def _by_run(self, runs: int, projected: bool) -> tuple[Column, Column]:
        return by_run((self._piece(page, projected) for page in self.rows.pages), runs)

    @cached_property
    def controlled(self) -> Estimate:
        """The control-variate estimate of its mean, where the instance has control variates."""
        if self.record.error or self.rows.runs or not (known := self.facts.get("controls")):
            return UNKNOWN

        def pieces() -> Iterator[tuple[Column, Column]]:
            for page in self.rows.pages:
                controls = np.array([self.rows.column(name, page) for name in known["columns"]]).T
                yield self.values(page), controls

        return controlled_mean_of(pieces, known["mean"], known["covariance"])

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
        return note and note.replace("and so uses no time", "in a set-up that was not timed")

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

    @property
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
        bearable_s = (1 - LEAST_CORE_SHARE) * (self.budget.window_s or 0)
        return self.core_share < LEAST_CORE_SHARE and self.timing.decision_s > bearable_s

    @cached_property
    def _moments(self) -> Moments:
        runs = self.rows.runs
        return Moments.of(self._by_run(runs, False)[0]) if runs else self._episode_moments

    @cached_property
    def _episode_moments(self) -> Moments:
        return sum((Moments.of(self.values(page)) for page in self.rows.pages), Moments())

    @cached_property
    def _projected_moments(self) -> Moments:
        if not self._weight_truncated:
            return self._moments
        if self.rows.runs:
            return Moments.of(self._by_run(self.rows.runs, True)[0])
        return sum((Moments.of(self._piece(page, True)[0]) for page in self.rows.pages), Moments())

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
        pages = zip(self.rows.columns("cut_off"), self.rows.columns("steps"), strict=True)
        return all(truncated[steps > self._longest_episode / 2].all() for truncated, steps in pages)

    def _piece(self, page: int, projected: bool) -> tuple[Column, Column]:
        """Read one page's values and episode numbers.

        A projection continues each truncated episode. In a stuck cell the episode repeats its own
        cost in every further stretch of steps. In any other it starts afresh, at the cell's mean.
        """
        values = self.values(page)
        if projected and (weight := self._weight_truncated):
            stretch = values if self._is_stuck else self.plain.mean
            goes_on = 1.0 if self._is_stuck else 1 - self.finished
            stretches = weight / max(1 - weight * goes_on, 1 / _LONGEST_PROJECTION)
            values = np.where(
                self.rows.column("cut_off", page), values + stretch * stretches, values
            )
        return values, self.rows.column("episode", page)


def blocks_for(cells: Sequence[CellSummary], most: int) -> int:
    """Return a number by which to group the cells' episodes for resampling, that splits no run."""
    runs = [cell.rows.runs for cell in cells if cell.rows.runs]
    common = math.gcd(*runs)
    return most if not runs else common if common >= LEAST_EPISODES else min(runs)


def timing_of(cells: Sequence[CellSummary]) -> Timing:
    """Combine the timings of one planner's cells, leaving out those that failed."""
    return timing.combine([cell.timing for cell in cells if not cell.record.error])


def finished_share(cells: Sequence[CellSummary]) -> float:
    """Compute the share of the cells' episodes that were not truncated."""
    count = sum(cell.count for cell in cells)
    return 1 - sum(cell.caveats["cut_off"] for cell in cells) / count if count else math.nan


def format_finished(cells: Sequence[CellSummary]) -> str:
    """Write the finished share as a percentage, never rounding it to all or to none."""
    share = finished_share(cells)
    if 0.99 < share < 1:
        return ">99% finished"
    return "<1% finished" if 0 < share < 0.01 else f"{share:.0%} finished"
