"""The numbers that a planner records of its own work."""

import math
import re
from numbers import Real

import numpy as np

from domains.core.errors import InputError, require

MAX_RECORDED_NAMES = 50  # each is a column of every row in the sweep's folder


class Recording:
    """The numbers that a planner has recorded in one episode."""

    def __init__(self) -> None:
        self.q: dict[object, float] = {}  # of the present decision, by action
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
        self._totals[name] = 0.0
        self._counts[name] = 0
