"""The kinds of budget that a decision can have. No other module of the reports lists them."""

import math
import re
from collections.abc import Callable, Iterable
from fnmatch import fnmatchcase
from typing import NamedTuple

from runner.folder.records import CellRecord
from runner.folder.studies import StudyRecord


class BudgetKind(NamedTuple):
    """A unit in which budgets are given."""

    column: str  # its name in a cell's record, in the rows and in every DataFrame
    dtype: str
    plural: str
    format: Callable[[float], str]


def _format_window(seconds: float) -> str:
    return f"{seconds:.10g} s" if seconds >= 1 else f"{seconds * 1e3:.10g} ms"


ITERATIONS = BudgetKind("iterations", "Int64", "iterations", "{:,}".format)
SAMPLES = BudgetKind("samples", "Int64", "samples", "{:,} samples".format)
WINDOW = BudgetKind("window_s", "float64", "windows", _format_window)
KINDS = (ITERATIONS, SAMPLES, WINDOW)  # in the order in which tables list them
DTYPES = {kind.column: kind.dtype for kind in KINDS}
_SECONDS = {"us": 1e-6, "ms": 1e-3, "s": 1}


class Budget(NamedTuple):
    """What a cell may spend on a decision. `kind` is None for a planner that takes no budget."""

    kind: BudgetKind | None = None
    amount: float = 0

    def __str__(self) -> str:
        return self.kind.format(self.amount) if self.kind else ""

    @property
    def text(self) -> str:
        """The budget with its unit, such as "1,000 iterations"."""
        if self.kind == ITERATIONS:
            return "1 iteration" if self.amount == 1 else f"{self} iterations"
        return str(self)

    @property
    def word(self) -> str:
        """The budget as one word, for commands and file names."""
        return re.sub("[ ,]", "", self.text)

    def is_called(self, name: str) -> bool:
        """Tell whether a user's word means this budget: `10ms`, `100`, `100samples`, `windows`."""
        word = re.sub("[ ,]", "", name)
        if duration := re.fullmatch(r"(\d*\.?\d+)(us|ms|s)", word):
            return math.isclose(self.window_s or -1, float(duration[1]) * _SECONDS[duration[2]])
        names = (self.word, str(self.amount), self.kind.plural) if self.kind else ()
        return any(fnmatchcase(own, word) for own in names)

    @property
    def window_s(self) -> float | None:
        """The time window in seconds, or None for any other budget."""
        return self.amount if self.kind == WINDOW else None

    @property
    def samples(self) -> float | None:
        """The number of samples, or None for any other budget."""
        return self.amount if self.kind == SAMPLES else None

    @property
    def columns(self) -> dict[str, float | None]:
        """A value for each kind's column, None where the kind is unused."""
        return {kind.column: self.amount if kind == self.kind else None for kind in KINDS}

    def sort_key(self) -> tuple[int, float]:
        """Order budgets by kind and then by size, with no budget first."""
        place = KINDS.index(self.kind) if self.kind else -1
        return place, self.amount


def largest_of(budgets: Iterable[Budget]) -> Budget:
    """Choose the longest window or, if there is none, the most samples or iterations."""
    return max(budgets, key=Budget.sort_key)


def budget_of(cell: CellRecord | StudyRecord) -> Budget:
    """Read the budget of a cell, or of a study, from its record."""
    for kind in KINDS:
        if amount := getattr(cell, kind.column):
            return Budget(kind, amount)
    return Budget()
