"""Fills `Tables` from lists of transitions."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from domains.compiled.alias import pair_slots
from domains.compiled.jit import compiled, kernel
from domains.compiled.pointers import pointer_to
from domains.compiled.structs import Floats, Ints
from domains.core.errors import require
from domains.tables.model import LANES, THRESHOLD_TOP, Slot, SlotDetail, StateRow, Tables

MAX_SLOTS = 20_000_000

Outcome = tuple[int, float, float]  # shift, probability, cost


class Rows(NamedTuple):
    """The transitions of many states, in compressed sparse form.

    Row `i` has the actions `action_bounds[i]..action_bounds[i + 1]`, and a terminal state has none.
    `outcome_bounds` gives each action's outcomes likewise. They are distinct, and have positive
    probabilities. An outcome's shift is the successor's number minus the state's.
    """

    action_bounds: NDArray[np.int64]
    outcome_bounds: NDArray[np.int64]
    shifts: NDArray[np.int64]
    probabilities: NDArray[np.float64]
    costs: NDArray[np.float64]

    def slots_needed(self) -> int:
        actions = np.diff(self.action_bounds)
        widths = np.diff(self.outcome_bounds)
        playing = actions > 0
        widest = np.maximum.reduceat(widths, self.action_bounds[:-1][playing])
        return int(widest @ actions[playing])


def bounds_of(counts: ArrayLike) -> NDArray[np.int64]:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def compress(rows: Iterable[Sequence[Sequence[Outcome]]]) -> Rows:
    """Make `Rows` from nested lists: for each state its actions, and for each its outcomes."""
    action_bounds = [0]
    outcome_bounds = [0]
    outcomes: list[Outcome] = []
    for actions in rows:
        for action in actions:
            outcomes.extend(action)
            outcome_bounds.append(len(outcomes))
        action_bounds.append(len(outcome_bounds) - 1)
    shifts, probabilities, costs = np.array(outcomes, float).reshape(-1, 3).T.copy()
    return Rows(
        np.array(action_bounds),
        np.array(outcome_bounds),
        shifts.astype(np.int64),
        probabilities,
        costs,
    )


def empty_tables(states: int, slots: int, kind: type[Tables] = Tables, **fields: Any) -> Tables:
    return kind(
        states=states,
        state_rows=StateRow.rows(states),
        slots=Slot.rows(slots),
        details=SlotDetail.rows(slots),
        lanes=np.zeros(LANES, np.int64),
        **fields,
    )


def write_rows(model: Tables, first_state: int, rows: Rows) -> None:
    """Write the rows of consecutive states. The caller must make sure that there is room."""
    _write_rows(model, first_state, *rows, np.empty((2, model.max_outcomes), np.int64))


def tabulate(rows: Rows, shared: NDArray[Any] | None = None, **fields: Any) -> Tables:
    """Build a whole model. State `i` gets row `shared[i]`, or row `i` if `shared` is None."""
    slots = rows.slots_needed()
    require(
        slots <= MAX_SLOTS,
        f"the problem needs a table of {slots:,} transitions; the limit is {MAX_SLOTS:,}",
    )
    model = empty_tables(
        len(rows.action_bounds) - 1,
        slots,
        max_actions=int(np.diff(rows.action_bounds).max()),
        max_outcomes=int(np.diff(rows.outcome_bounds).max()),
        **fields,
    )
    write_rows(model, 0, rows)
    if shared is not None:
        model.state_rows = cast(Any, model.array("state_rows")[shared])
        model.states = len(shared)
    return model


@kernel
def _write_rows(
    model: Tables,
    first_state: int,
    action_bounds: Ints,
    outcome_bounds: Ints,
    shifts: Ints,
    probabilities: Floats,
    costs: Floats,
    workspace: Ints,
) -> None:
    for index in range(len(action_bounds) - 1):
        actions = range(action_bounds[index], action_bounds[index + 1])
        width = 0
        for action in actions:
            width = max(width, outcome_bounds[action + 1] - outcome_bounds[action])
        row = model.state_rows[first_state + index]
        row.first = model.slots_used
        row.width = width
        row.actions = len(actions)
        row.slots = len(actions) * width
        for action in actions:
            first = outcome_bounds[action]
            _write_action(
                model,
                outcome_bounds[action + 1] - first,
                width,
                pointer_to(shifts) + first,
                pointer_to(probabilities) + first,
                pointer_to(costs) + first,
                pointer_to(workspace),
            )


@compiled
def _write_action(
    model: Tables,
    count: int,
    width: int,
    shifts: Ints,
    probabilities: Floats,
    costs: Floats,
    alias: Ints,
) -> None:
    """Spread `count` outcomes over the next `width` slots."""
    slots = model.slots + model.slots_used
    details = model.details + model.slots_used
    model.slots_used += width
    keep = model.spare_probabilities
    for index in range(width):
        probability = probabilities[index] if index < count else 0.0
        keep[index] = probability
        details[index].probability = probability
    expected = costs[0]
    for index in range(count):  # written so that equal costs give exactly that cost
        expected += probabilities[index] * (costs[index] - costs[0])
    pair_slots(width, keep, alias, alias + model.max_outcomes)
    for index in range(width):
        slot = slots[index]
        detail = details[index]
        outcome = min(index, count - 1)
        alias_outcome = min(alias[index], count - 1)
        slot.threshold = min(int(keep[index] * (THRESHOLD_TOP + 1) + 0.5), THRESHOLD_TOP)
        slot.shift = shifts[outcome]
        slot.alias_shift = shifts[alias_outcome]
        slot.cost = expected
        detail.action_cost = expected
        detail.cost_residual = costs[outcome] - expected
        detail.alias_cost_residual = costs[alias_outcome] - expected
        model.has_cost_residuals |= detail.cost_residual != 0.0
