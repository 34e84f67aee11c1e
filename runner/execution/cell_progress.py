"""Which episodes of a cell have been played, and how many more it wants."""

import math
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

_GROWTH = 1.25  # the ratio between the counts at which a cell's standard error is checked
_LEAST_TO_STOP = 200  # so many episodes meet an outcome of probability 1.5% in 95% of cases
_FOR_TWO_COSTS = 2000  # a sample with few distinct costs has seen little of what can happen
_FOR_ONE_COST = 100_000


def episodes_needed(costs: NDArray[np.float64], target_error: float) -> float:
    """Estimate how many episodes bring the standard error of the mean down to a target.

    A sample's variance is too low if it has missed rare outcomes, or met them only once or twice.
    So the estimate adds two standard errors to the variance, and asks for more episodes when the
    sample has few distinct costs.
    """
    squares = (costs - costs.mean()) ** 2
    variance = squares.sum() / (len(costs) - 1) + 2 * squares.std() / math.sqrt(len(costs))
    steps = np.count_nonzero(np.diff(np.sort(costs)) > 1e-12 * abs(costs).max())
    spread = max(1.0, np.ptp(costs) / target_error)  # costs closer than the target are much alike
    for_variety = _FOR_TWO_COSTS / min(spread, int(steps)) if steps else _FOR_ONE_COST
    return float(max(variance / target_error / target_error, _LEAST_TO_STOP, for_variety))


@dataclass
class CellProgress:
    """One cell's progress. It takes one byte for each episode, or nine under a target error.

    Attributes:
        wanted: How many episodes the cell should have. A target error may raise that.
        runs: If it has runs, their number. A run's episodes are handed out together.
        is_done: Whether each episode has been played.
    """

    min_episodes: int
    max_episodes: int
    target_error: float | None
    kind: str  # cells of a kind are expected to take about as long as each other
    code: str = ""  # cells that share it wait for the same compilation
    group: int = 0  # of its instance; see `groups.py`
    runs: int = 0
    next_run: int = field(init=False)  # every run below is saved or has been handed out
    wanted: int = field(init=False)
    cursor: int = field(init=False)  # every episode below is saved or has been handed out
    finished: int = field(init=False)  # below `wanted`
    seconds: float = 0.0
    timed: int = 0  # the episodes that took those seconds
    error: str | None = None
    needed: float = 0.0  # for the target error, as estimated at the last check
    is_done: NDArray[np.bool_] = field(init=False)
    costs: NDArray[np.float64] = field(init=False)

    def __post_init__(self) -> None:
        self._start_afresh()

    def _start_afresh(self) -> None:
        self.wanted = self.min_episodes
        self.cursor = 0
        self.finished = 0
        self.next_run = 0
        self.is_done = np.zeros(self.max_episodes, bool)
        self.costs = np.zeros(self.max_episodes if self.target_error else 0)

    @property
    def missing(self) -> int:
        return 0 if self.error else self.wanted - self.finished

    @property
    def episode_seconds(self) -> float:
        return max(self.seconds / self.timed, 1e-6) if self.timed else math.inf

    def advance(self) -> bool:
        """Move the cursor past the saved episodes, and return whether more are left to hand out."""
        if self.runs:
            while self.next_run < self.runs and not len(self._missing_of(self.next_run)):
                self.next_run += 1
            self.cursor = self.wanted * self.next_run // self.runs
            return self.next_run < self.runs and not self.error
        while self.cursor < self.wanted and self.is_done[self.cursor]:
            self.cursor += 1
        return self.cursor < self.wanted and not self.error

    def hand_out(self, level: int) -> NDArray[np.intp]:
        """Return the missing episodes from the cursor up to `level`, and move the cursor there.

        With runs, return those of the next run.
        """
        if self.runs:
            episodes = self._missing_of(self.next_run)
            self.next_run += 1
            return episodes
        first = self.cursor
        self.cursor = min(level, self.wanted)
        return first + np.flatnonzero(~self.is_done[first : self.cursor])

    def begin_runs(self, runs: int) -> None:
        """Start again from nothing, with runs."""
        self.runs = runs
        self._start_afresh()

    def _missing_of(self, run: int) -> NDArray[np.intp]:
        return run + self.runs * np.flatnonzero(~self.is_done[run : self.wanted : self.runs])

    def record(self, episodes: NDArray[np.int64], costs: NDArray[np.float64]) -> None:
        """Note that these episodes have been played, at these costs."""
        in_range = episodes < self.max_episodes
        episodes = episodes[in_range]
        costs = costs[in_range]
        fresh = np.sort(episodes[(episodes < self.wanted) & ~self.is_done[episodes]])
        self.finished += int(np.count_nonzero(np.diff(fresh, prepend=-1)))  # np.unique is slower
        self.is_done[episodes] = True
        if self.target_error:
            self.costs[episodes] = costs
            self._extend_to_target(self.target_error)

    def _extend_to_target(self, target_error: float) -> None:
        """Want more episodes if the standard error is still above the target.

        It is judged only on the first n episodes, for fixed values of n. So the order in which
        episodes arrive does not change the outcome.
        """
        while self.finished == self.wanted < self.max_episodes:
            self.needed = episodes_needed(self.costs[: self.wanted], target_error)
            if self.runs > 1:
                self.needed = max(self.needed, self._needed_for_runs(target_error))
            if self.needed <= self.wanted:
                return
            self.wanted = min(self.max_episodes, math.ceil(self.wanted * _GROWTH))
            self.next_run = 0
            self.finished = int(np.count_nonzero(self.is_done[: self.wanted]))

    def _needed_for_runs(self, target_error: float) -> float:
        """The error that a table shows is that of the runs' means."""
        runs = range(min(self.runs, self.wanted))
        means = [self.costs[run : self.wanted : self.runs].mean() for run in runs]
        return float(self.wanted * np.var(means, ddof=1) / len(means) / target_error**2)

    def expected_total(self) -> int:
        """Estimate how many episodes the cell will end with."""
        if not self.missing:
            return self.wanted
        return int(np.clip(self.needed, self.wanted, self.max_episodes))
