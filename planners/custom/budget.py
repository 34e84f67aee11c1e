"""The budget that a user's planner gets at each decision."""

import math
import re
from collections.abc import Iterator
from numbers import Real

import numpy as np

from domains.core.errors import InputError, require
from domains.core.problem import Problem
from domains.core.samples import samples_drawn
from planners.core.clocks import Clock, working_time

MAX_RECORDED_NAMES = 50  # each is a column of every row in the sweep's folder
NEEDS_A_BUDGET = "this planner needs a budget: set iterations, windows or samples"
_HUGE = 2**62


class Recording:
    """The numbers that a planner has recorded in one episode."""

    def __init__(self) -> None:
        self._totals: dict[str, float] = {}
        self._counts: dict[str, int] = {}

    def add(self, name: str, value: object) -> None:
        """Add one value under a name, or raise an InputError if either is unfit for a column."""
        if isinstance(value, np.bool_):
            value = bool(value)
        if not isinstance(value, Real) or not math.isfinite(value):
            raise InputError(f"budget.record: {name} must be a finite number, not {value!r:.100}")
        if name not in self._totals:
            self._start_column(name)
        self._totals[name] += float(value)
        self._counts[name] += 1

    def means(self) -> dict[str, float]:
        """Return the mean of each name's values."""
        return {name: total / self._counts[name] for name, total in self._totals.items()}

    def _start_column(self, name: str) -> None:
        require(
            re.fullmatch("[a-z][a-z0-9_]*", name),  # some readers of Parquet ignore case
            f"budget.record: a name has lower-case letters, digits and underscores, not {name!r}",
        )
        require(
            len(self._totals) < MAX_RECORDED_NAMES,
            f"budget.record: {name} is one name too many; the limit is {MAX_RECORDED_NAMES}",
        )
        self._totals[name], self._counts[name] = 0.0, 0


class Budget:
    """What one decision of a user's planner may spend. `for _ in budget:` loops until it is spent.

    Under `samples` the loop also ends after that many iterations, in case they draw none.

    Args:
        iterations: The number of iterations allowed, or None.
        window: The seconds allowed, counted from now, or None.
        steps_left: The steps left to a finite horizon, this one included, or None without one.
        samples: The simulated steps and listed outcomes allowed, or None.
        problem: The problem to plan for. Samples count from now on, through any copy of it.
        clock: A function that returns the seconds by which the window is measured.

    Attributes:
        done: The iterations that loops over this budget have begun.
    """

    def __init__(
        self,
        iterations: int | None = None,
        window: float | None = None,
        steps_left: int | None = None,
        *,
        samples: int | None = None,
        problem: Problem | None = None,
        clock: Clock = working_time,
    ) -> None:
        require(samples is None or problem is not None, "a budget of samples needs the problem")
        self.iterations, self.window, self.samples = iterations, window, samples
        self.steps_left = steps_left
        self.done = 0
        self._samples_before = samples_drawn()
        self._recording = Recording()
        self._clock = clock
        self._started = clock()

    def __iter__(self) -> Iterator[int]:
        if not self._is_limited():
            raise InputError(NEEDS_A_BUDGET)
        limit = self._iteration_limit()
        while self.done < limit and not self.is_spent():
            self.done += 1
            yield self.done - 1

    @property
    def samples_left(self) -> int:
        """The samples that may still be drawn. It is a huge integer if they are not limited."""
        return _HUGE if self.samples is None else max(0, self.samples - self._samples_done())

    def is_spent(self) -> bool:
        """Return whether the samples are spent or the window has closed, within an iteration."""
        return self.samples_left == 0 or (self.window is not None and self._seconds_left() <= 0)

    def record(self, /, **numbers: float) -> None:
        """Record numbers of the planner's own, as in `budget.record(depth=3)`.

        Args:
            **numbers: Each name becomes a column of the sweep's rows. An episode's row holds the
                mean of the values that were recorded in that episode.
        """
        for name, value in numbers.items():
            self._recording.add(name, value)

    def _is_limited(self) -> bool:
        return (self.iterations, self.window, self.samples) != (None, None, None)

    def _iteration_limit(self) -> int:
        return min(it for it in (self.iterations, self.samples, _HUGE) if it is not None)

    def _samples_done(self) -> int:
        return samples_drawn() - self._samples_before

    def _elapsed(self) -> float:
        return self._clock() - self._started

    def _seconds_left(self) -> float:
        return math.inf if self.window is None else self.window - self._elapsed()
