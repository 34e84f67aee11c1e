"""Filling `Tables`, and the problems that are tabulated whole before they are searched."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from domains.compiled.alias import pair_slots
from domains.compiled.jit import compiled, kernel
from domains.compiled.pointers import pointer_to
from domains.compiled.structs import Floats, Ints
from domains.core.errors import require
from domains.core.model import Model, is_tied
from domains.core.problem import LISTED, Feature, Problem
from domains.tables.model import LANES, THRESHOLD_TOP, Slot, SlotDetail, StateRow, Tables

MAX_SLOTS = 20_000_000
MAX_HEURISTIC_ENTRIES = 100_000_000

Outcome = tuple[int, float, float]  # shift, probability, cost


class Rows(NamedTuple):
    """Rows in compressed form. Row `i` has the actions `action_bounds[i]..action_bounds[i + 1]`,
    and likewise an action has outcomes, all distinct and possible. No actions means terminal."""

    action_bounds: NDArray[np.int64]
    outcome_bounds: NDArray[np.int64]
    shifts: NDArray[np.int64]
    probabilities: NDArray[np.float64]
    costs: NDArray[np.float64]

    def slots_needed(self) -> int:
        actions, widths = np.diff(self.action_bounds), np.diff(self.outcome_bounds)
        playing = actions > 0
        widest = np.maximum.reduceat(widths, self.action_bounds[:-1][playing])
        return int(widest @ actions[playing])


def bounds_of(counts: ArrayLike) -> NDArray[np.int64]:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def compress(rows: Iterable[Sequence[Sequence[Outcome]]]) -> Rows:
    """From a list of actions a row, each a list of outcomes."""
    action_bounds, outcome_bounds, outcomes = [0], [0], list[Outcome]()
    for actions in rows:
        for action in actions:
            outcomes.extend(action)
            outcome_bounds.append(len(outcomes))
        action_bounds.append(len(outcome_bounds) - 1)
    shifts, probabilities, costs = np.array(outcomes, float).reshape(-1, 3).T.copy()
    bounds = np.array(action_bounds), np.array(outcome_bounds)
    return Rows(*bounds, shifts.astype(np.int64), probabilities, costs)


def empty_tables(states: int, slots: int, kind: type[Tables] = Tables, **fields: Any) -> Tables:
    return kind(
        states=states,
        state_rows=StateRow.rows(states),
        slots=Slot.rows(slots),
        details=SlotDetail.rows(slots),
        lanes=np.zeros(2 * LANES, np.int64),
        **fields,
    )


def write_rows(model: Tables, first_state: int, rows: Rows) -> None:
    """Give consecutive states their rows. The caller has made sure that there is room."""
    _write_rows(model, first_state, *rows, np.empty((2, model.max_outcomes), np.int64))


class TabularProblem(Problem):
    """A problem whose `build` calls `_tabulate`. It has the min-min heuristic."""

    def _tabulate(self, rows: Rows, shared: NDArray[Any] | None = None, **fields: Any) -> Tables:
        """State `i` gets row `shared[i]`, or else row `i`."""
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
            model.state_rows, model.states = (
                cast(Any, model.array("state_rows")[shared]),
                len(shared),
            )
        return model

    def features(self) -> set[Feature]:
        return {*LISTED, Feature.MINMIN, Feature.FEW_STATES}

    def planning_model(self, *, heuristic_depth: int, given_route: bool) -> Model:
        model = cast(Tables, self.model)
        if heuristic_depth > model.heuristic_depths:
            entries = heuristic_depth * model.states
            require(
                entries <= MAX_HEURISTIC_ENTRIES,
                f"the min-min heuristic needs {entries:,} entries (states times horizon); "
                f"the limit is {MAX_HEURISTIC_ENTRIES:,}",
            )
            model.heuristics, model.heuristic_depths = np.zeros(entries), heuristic_depth
            _tabulate_minmin(model)
            model.has_greedy = model.max_actions < 32
            if model.has_greedy:
                model.greedy = np.zeros(entries, np.int32)
                _tabulate_greedy(model, np.empty(model.max_actions))
        return self.model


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
        row.first, row.width = model.slots_used, width
        row.actions, row.slots = len(actions), len(actions) * width
        for action in actions:
            first, end = outcome_bounds[action], outcome_bounds[action + 1]
            outcomes = (
                pointer_to(shifts) + first,
                pointer_to(probabilities) + first,
                pointer_to(costs) + first,
            )
            _write_action(model, end - first, width, outcomes, pointer_to(workspace))


@compiled
def _write_action(
    model: Tables, count: int, width: int, outcomes: tuple[Ints, Floats, Floats], alias: Ints
) -> None:
    shifts, probabilities, costs = outcomes
    slots, details = model.slots + model.slots_used, model.details + model.slots_used
    model.slots_used += width
    keep, expected = model.spare_probabilities, costs[0]
    for index in range(width):
        keep[index] = details[index].probability = probabilities[index] if index < count else 0.0
    for index in range(count):  # written so that equal costs give exactly that cost
        expected += probabilities[index] * (costs[index] - costs[0])
    pair_slots(width, keep, alias, alias + model.max_outcomes)
    for index in range(width):
        slot, detail = slots[index], details[index]
        own, other = min(index, count - 1), min(alias[index], count - 1)
        slot.threshold = min(int(keep[index] * (THRESHOLD_TOP + 1) + 0.5), THRESHOLD_TOP)
        slot.shift, slot.alias_shift, slot.cost = shifts[own], shifts[other], expected
        detail.action_cost = expected
        detail.cost_residual, detail.alias_cost_residual = (
            costs[own] - expected,
            costs[other] - expected,
        )
        model.has_cost_residuals |= detail.cost_residual != 0.0


@kernel
def _tabulate_minmin(model: Tables) -> None:
    """Exact for each number of steps to go, and so admissible whatever the horizon."""
    for depth in range(model.heuristic_depths):
        values = model.heuristics + depth * model.states
        later = values + -model.states
        for state in range(model.states):
            row = model.state_rows[state]
            best = np.inf if row.slots else 0.0
            for index in range(row.first, row.first + row.slots):
                onward = later[state + model.slots[index].shift] if depth else 0.0
                best = min(best, model.details[index].action_cost + model.discount * onward)
            values[state] = best


@kernel
def _tabulate_greedy(model: Tables, values: Floats) -> None:
    for depth in range(model.heuristic_depths):
        for state in range(model.states):
            actions, best = model.state_rows[state].actions, np.inf
            for action in range(actions):
                values[action] = _look_ahead(model, state, action, depth)
                best = min(best, values[action])
            for action in range(actions):
                if is_tied(values[action], best):
                    model.greedy[depth * model.states + state] |= 1 << action


@compiled
def _look_ahead(model: Tables, state: int, action: int, later_steps: int) -> float:
    row = model.state_rows[state]
    first, expected = row.first + action * row.width, 0.0
    later = model.heuristics + (later_steps - 1) * model.states + state
    for index in range(first, first + row.width if later_steps else first):
        expected += model.details[index].probability * later[model.slots[index].shift]
    return model.details[first].action_cost + model.discount * expected
