"""Filling `Tables`, and the problems that are tabulated whole before they are searched."""

from collections.abc import Callable, Iterable, Sequence
from copy import copy
from functools import partial
from typing import Any, NamedTuple, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from domains.compiled.alias import pair_slots
from domains.compiled.jit import compiled, kernel
from domains.compiled.pointers import pointer_to
from domains.compiled.structs import Floats, Ints
from domains.core.dynamics import is_tied
from domains.core.errors import require
from domains.core.features import LISTED, Feature
from domains.core.identity import Kind
from domains.core.problem import Problem
from domains.core.reachability import ShouldStop
from domains.core.runtime import Runtime
from domains.tables.model import LANES, THRESHOLD_TOP, Slot, SlotDetail, StateRow, Tables

MAX_SLOTS = 20_000_000
MAX_HEURISTIC_ENTRIES = 100_000_000
_SLOTS_BETWEEN_CHECKS = 20_000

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
        actions, widths = np.diff(self.action_bounds), np.diff(self.outcome_bounds)
        playing = actions > 0
        widest = np.maximum.reduceat(widths, self.action_bounds[:-1][playing])
        return int(widest @ actions[playing])


def bounds_of(counts: ArrayLike) -> NDArray[np.int64]:
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def compress(rows: Iterable[Sequence[Sequence[Outcome]]]) -> Rows:
    """Make `Rows` from nested lists: for each state its actions, and for each its outcomes."""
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
        lanes=np.zeros(LANES, np.int64),
        **fields,
    )


def write_rows(model: Tables, first_state: int, rows: Rows) -> None:
    """Write the rows of consecutive states. The caller must make sure that there is room."""
    _write_rows(model, first_state, *rows, np.empty((2, model.max_outcomes), np.int64))


class TabularProblem(Problem):
    """A problem whose `build` calls `_tabulate`."""

    def _tabulate(self, rows: Rows, shared: NDArray[Any] | None = None, **fields: Any) -> Tables:
        """Build the model. State `i` gets row `shared[i]`, or row `i` if `shared` is None."""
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


class TabularRuntime(Runtime[Kind]):
    """It has the min-min heuristic."""

    def _find_features(self) -> set[Feature]:
        return {*LISTED, Feature.MINMIN, Feature.FEW_STATES}

    def unshared(self) -> Kind:
        model = copy(cast(Tables, self.model))
        model.heuristic_depths = model.minmin_depths = 0
        model.has_greedy = False
        return self._sharing_arrays(model)

    def prepare_heuristic(self, depth: int, should_stop: ShouldStop = None) -> int:
        model = cast(Tables, self.model)
        if depth <= model.minmin_depths and (model.has_greedy or model.max_actions >= 32):
            return depth
        entries = depth * model.states
        require(
            entries <= MAX_HEURISTIC_ENTRIES,
            f"the min-min heuristic needs {entries:,} entries (states times horizon); "
            f"the limit is {MAX_HEURISTIC_ENTRIES:,}",
        )
        if depth > model.minmin_depths:
            table = np.zeros(entries)
            ready = _fill_layers(model, depth, should_stop, partial(_tabulate_minmin, model, table))
            if ready > model.minmin_depths or not model.heuristic_depths:
                # Without one complete layer, the heuristic is zero.
                model.heuristics = table if ready else np.zeros(model.states)
                model.heuristic_depths, model.minmin_depths = max(1, ready), ready
                model.has_greedy = False
        if 0 < depth <= model.minmin_depths and not model.has_greedy and model.max_actions < 32:
            layers = model.minmin_depths
            model.greedy = np.zeros(layers * model.states, np.int32)
            fill = partial(_tabulate_greedy, model, np.empty(model.max_actions))
            model.has_greedy = _fill_layers(model, layers, should_stop, fill) == layers
        return min(depth, model.minmin_depths)


def _fill_layers(
    model: Tables, layers: int, should_stop: ShouldStop, fill: Callable[[int, int, int], None]
) -> int:
    """Call `fill(layer, first_state, end_state)` piece by piece. Return the complete layers."""
    slots_a_state = model.max_actions * model.max_outcomes
    size = max(1, _SLOTS_BETWEEN_CHECKS // slots_a_state) if should_stop else model.states
    for layer in range(layers):
        for first in range(0, model.states, size):
            if should_stop and should_stop():
                return layer
            fill(layer, first, min(first + size, model.states))
    return layers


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
        detail.cost_residual = costs[own] - expected
        detail.alias_cost_residual = costs[other] - expected
        model.has_cost_residuals |= detail.cost_residual != 0.0


@kernel
def _tabulate_minmin(model: Tables, table: Floats, layer: int, first: int, end: int) -> None:
    """Fill in part of a layer. Layer `k` is exact for `k + 1` steps to go, and so admissible."""
    values = pointer_to(table) + layer * model.states
    later = values + -model.states
    for state in range(first, end):
        row = model.state_rows[state]
        best = np.inf if row.slots else 0.0
        for index in range(row.first, row.first + row.slots):
            onward = later[state + model.slots[index].shift] if layer else 0.0
            best = min(best, model.details[index].action_cost + model.discount * onward)
        values[state] = best


@kernel
def _tabulate_greedy(model: Tables, values: Floats, layer: int, first: int, end: int) -> None:
    for state in range(first, end):
        actions, best = model.state_rows[state].actions, np.inf
        for action in range(actions):
            values[action] = _look_ahead(model, state, action, layer)
            best = min(best, values[action])
        for action in range(actions):
            if is_tied(values[action], best):
                model.greedy[layer * model.states + state] |= 1 << action


@compiled
def _look_ahead(model: Tables, state: int, action: int, later_steps: int) -> float:
    row = model.state_rows[state]
    first, expected = row.first + action * row.width, 0.0
    later = model.heuristics + (later_steps - 1) * model.states + state
    for index in range(first, first + row.width if later_steps else first):
        expected += model.details[index].probability * later[model.slots[index].shift]
    return model.details[first].action_cost + model.discount * expected
