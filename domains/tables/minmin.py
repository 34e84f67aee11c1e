"""Tabulates the min-min heuristic, and the greedy policy that looks one step ahead on it."""

from collections.abc import Callable
from functools import partial

import numpy as np

from domains.compiled.jit import compiled, kernel
from domains.compiled.pointers import pointer_to
from domains.compiled.structs import Floats
from domains.core.dynamics import is_tied
from domains.core.errors import require
from domains.core.reachability import ShouldStop
from domains.tables.model import Tables

MAX_HEURISTIC_ENTRIES = 100_000_000
_MOST_GREEDY_ACTIONS = 31  # each is a bit of a 32-bit integer
_SLOTS_BETWEEN_CHECKS = 20_000


def prepare_minmin(model: Tables, depth: int, should_stop: ShouldStop) -> int:
    """Tabulate for up to `depth` steps to go. Return the steps to go that are complete."""
    can_have_greedy = model.max_actions <= _MOST_GREEDY_ACTIONS
    if depth <= model.minmin_depths and (model.has_greedy or not can_have_greedy):
        return depth
    entries = depth * model.states
    require(
        entries <= MAX_HEURISTIC_ENTRIES,
        f"the min-min heuristic needs {entries:,} entries (states times horizon); "
        f"the limit is {MAX_HEURISTIC_ENTRIES:,}",
    )
    if depth > model.minmin_depths:
        _fill_minmin(model, depth, should_stop)
    if 0 < depth <= model.minmin_depths and can_have_greedy and not model.has_greedy:
        _fill_greedy(model, should_stop)
    return min(depth, model.minmin_depths)


def _fill_minmin(model: Tables, depth: int, should_stop: ShouldStop) -> None:
    table = np.zeros(depth * model.states)
    ready = _fill_layers(model, depth, should_stop, partial(_tabulate_minmin, model, table))
    if ready > model.minmin_depths or not model.heuristic_depths:
        # Without one complete layer, the heuristic is zero.
        model.heuristics = table if ready else np.zeros(model.states)
        model.heuristic_depths = max(1, ready)
        model.minmin_depths = ready
        model.has_greedy = False


def _fill_greedy(model: Tables, should_stop: ShouldStop) -> None:
    layers = model.minmin_depths
    model.greedy = np.zeros(layers * model.states, np.int32)
    fill = partial(_tabulate_greedy, model, np.empty(model.max_actions))
    model.has_greedy = _fill_layers(model, layers, should_stop, fill) == layers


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
        actions = model.state_rows[state].actions
        best = np.inf
        for action in range(actions):
            values[action] = _look_ahead(model, state, action, layer)
            best = min(best, values[action])
        for action in range(actions):
            if is_tied(values[action], best):
                model.greedy[layer * model.states + state] |= 1 << action


@compiled
def _look_ahead(model: Tables, state: int, action: int, later_steps: int) -> float:
    row = model.state_rows[state]
    first = row.first + action * row.width
    expected = 0.0
    if later_steps:
        later = model.heuristics + (later_steps - 1) * model.states + state
        for index in range(first, first + row.width):
            expected += model.details[index].probability * later[model.slots[index].shift]
    return model.details[first].action_cost + model.discount * expected
