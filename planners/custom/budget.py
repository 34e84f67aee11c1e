"""The budget that a user's planner gets at each decision."""

import math
import re
from collections.abc import Iterator
from numbers import Real

import numpy as np

from domains.core.errors import InputError, require
from planners.core.setup import working_time

MAX_RECORDED_NAMES = 50  # each is a column of every row in the sweep's folder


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

    Args:
        iterations: The number of iterations allowed, or None.
        window: The seconds allowed, counted from now, or None.
        steps_left: The steps left to a finite horizon, this one included, or None without one.

    Attributes:
        done: The iterations that loops over this budget have begun.
    """

    def __init__(
        self, iterations: int | None, window: float | None, steps_left: int | None = None
    ) -> None:
        self.iterations, self.window, self.steps_left = iterations, window, steps_left
        self.done = 0
        self._recording = Recording()
        self._started = working_time()

    def __iter__(self) -> Iterator[int]:
        if self.iterations is None and self.window is None:
            raise ValueError("this planner needs a budget: set iterations or windows")
        while self.done != self.iterations and not self._is_late():
            self.done += 1
            yield self.done - 1

    def record(self, **numbers: float) -> None:
        """Record numbers of the planner's own, as in `budget.record(depth=3)`.

        Args:
            **numbers: Each name becomes a column of the sweep's rows. An episode's row holds the
                mean of the values that were recorded in that episode.
        """
        for name, value in numbers.items():
            self._recording.add(name, value)

    def _elapsed(self) -> float:
        return working_time() - self._started

    def _is_late(self) -> bool:
        return self.window is not None and self._elapsed() >= self.window
