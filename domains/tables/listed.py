"""Problems that come as a whole list of transitions, with rewards."""

import hashlib
from collections.abc import Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from domains.compiled.structs import Ints
from domains.core.dynamics import Packed
from domains.core.errors import InputError, require
from domains.core.model import Model
from domains.core.numbers import ROUNDING, SUM_TOLERANCE
from domains.core.problem import Problem
from domains.core.reachability import ShouldStop, Signs
from domains.tables.runtime import TabularRuntime
from domains.tables.tabulate import Rows, tabulate


class ListedProblem(Problem):
    """A problem whose states are numbered rows. One more row holds the initial distribution."""

    rewards = True

    def __init__(self, rows: Rows, action_names: ArrayLike, start: NDArray[np.float64]) -> None:
        self._prelude = len(rows.action_bounds) - 1  # the dummy start's number
        self._action_names = np.asarray(action_names)
        starts = np.flatnonzero(start)
        self._rows = Rows(
            np.append(rows.action_bounds, rows.action_bounds[-1] + 1),
            np.append(rows.outcome_bounds, rows.outcome_bounds[-1] + len(starts)),
            np.append(rows.shifts, starts - self._prelude),
            np.append(rows.probabilities, start[starts] / start.sum()),
            np.append(rows.costs, np.zeros(len(starts))),
        )

    def build(self) -> Model:
        return tabulate(self._rows, first_state=self._prelude, has_dummy_start=True)

    def encode(self, state: Any) -> Packed:
        number = int(state) if isinstance(state, np.integer) else state  # or `index` is slow
        return np.array([range(self._prelude).index(number)])

    def decode(self, packed: Packed) -> Any:
        return int(packed[0])

    def action_name(self, packed: Packed, action: int) -> Any:
        return self._action_names.item(self._rows.action_bounds[packed[0]] + action)


Listed = TypeVar("Listed", bound=ListedProblem)


class ListedRuntime(TabularRuntime[Listed]):
    def __init__(self, problem: Listed) -> None:
        super().__init__(problem)
        self._rows = problem._rows
        self._action_names = problem._action_names

    def _name_all(self, packed: Packed, actions: Ints) -> Sequence[Any]:
        first = self._rows.action_bounds.item(packed.item(0))
        return self._action_names[first : first + len(actions)].tolist()

    def identity(self) -> object:
        return hashlib.sha256(b"".join(array.tobytes() for array in self._rows)).hexdigest()

    def arguments(self) -> dict[str, Any]:
        return super().arguments() | {"actions": self._action_names.tolist()}

    def cost_signs(self, should_stop: ShouldStop = None) -> Signs:
        rows = self._rows
        expected = np.add.reduceat(rows.probabilities * rows.costs, rows.outcome_bounds[:-1])
        costs = expected[:-1]  # without the dummy start's
        return Signs(bool((costs < 0).any()), bool((costs == 0).any()))


def distribution(start: Any, states: int) -> NDArray[np.float64]:
    """Return the initial distribution, given one state or a probability for each state."""
    fault = f"start must be a state in 0..{states - 1}, or {states} probabilities that sum to 1"
    try:
        probabilities = np.array(start, float)
    except (TypeError, ValueError):
        raise InputError(f"{fault}, not {start!r:.100}") from None
    if probabilities.ndim == 0:
        require(start in range(states), f"{fault}, not {start!r}")
        return np.array(np.arange(states) == start, float)
    require(
        probabilities.shape == (states,)
        and probabilities.min() > -ROUNDING
        and abs(probabilities.sum() - 1) <= SUM_TOLERANCE,
        fault,
    )
    return probabilities.clip(min=0)
