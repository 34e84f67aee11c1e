"""What all searches share: their working memory, their start, and the final choice."""

from typing import Any

import numpy as np

from domains.compiled.jit import compiled, kernel
from domains.compiled.rng import Rng
from domains.compiled.structs import Floats, Ints, Struct, Word
from domains.core.base_policies import choose
from domains.core.dynamics import is_tied
from domains.core.model import Model
from planners.core.budget import Budget
from planners.search.graph import NONE, Graph
from planners.search.guide import Guide
from planners.search.leaves import LEAVES_AT_ONCE, BudgetedPolicy, Leaves

# Even in a shorter window, the base policy gets this long to choose the default action.
_LEAST_TIME_FOR_DEFAULT_S = 5e-5


class Search(Struct):
    """The state of a search. A tip is a node that has not been expanded."""

    graph: Graph
    budget: Budget
    rng: Rng
    policy: BudgetedPolicy
    leaves: Leaves
    guide: Guide

    state: Ints
    horizon: int
    depth_step: int  # what a step takes off the steps to go: 1, or 0 for one node per state
    root: int
    keeps_graph: bool
    keeps_edges: bool  # for a snapshot, even where the search has no use for them
    decisions: int  # so far in the episode
    sample_size: int  # an action with more outcomes than this has so many sampled
    has_sampled: bool

    # The decision
    action: int
    is_fallback: bool  # no action has a value

    # Under a window: the base policy's action, in case time runs out
    has_default: bool
    default_action: int

    # The expansion in progress
    first_new_action: int
    listed_actions: int  # how many have all their outcomes
    valued_actions: int  # how many have values for all those outcomes too

    # Buffers for the model's answers
    actions: Ints
    costs: Floats
    successors: Ints
    probabilities: Floats

    # The tips that wait for a value
    tips: Ints
    tip_count: int

    def __init__(self, model: Model, **fields: Any) -> None:
        super().__init__(
            root=NONE,
            depth_step=1,
            state=np.zeros(model.WORDS, np.int64),
            actions=np.zeros(model.max_actions, np.int64),
            costs=np.zeros(model.max_actions),
            successors=np.zeros(model.max_outcomes * model.WORDS, np.int64),
            probabilities=np.zeros(model.max_outcomes),
            tips=np.zeros(LEAVES_AT_ONCE, np.int64),
            **fields,
        )


@compiled
def start_search(model: Model, search: Search) -> None:
    """Make the root. Under a window, first get a default action, so none is sought too late."""
    budget = search.budget
    search.root = NONE
    search.has_default = False
    search.tip_count = search.valued_actions = 0
    if not search.keeps_graph:
        search.graph.clear()
    search.root = search.graph.node_for(model, search.state, search.horizon)
    if budget.is_timed:
        deadline = budget.deadline
        budget.work = 0
        budget.last_reading = budget.now()
        budget.deadline = max(deadline, budget.last_reading + _LEAST_TIME_FOR_DEFAULT_S)
        action, _ = choose(model, search.policy, search.state, search.horizon, search.rng)
        search.default_action = action
        search.has_default = True
        budget.deadline = deadline
        budget.check_deadline()


@compiled
def list_into(model: Model, search: Search, state: Ints, actions: Ints, costs: Floats) -> int:
    """List a state's actions in the model's order. Each counts as work for the clock."""
    count = model.actions(state, actions, costs)
    search.budget.work += count
    return count


@compiled
def list_actions(model: Model, search: Search, state: Ints) -> int:
    """List a state's actions in random order, so that taking the first of several ties is fair."""
    count = list_into(model, search, state, search.actions, search.costs)
    for index in range(1, count):
        _swap_actions(search, index, search.rng.below(index + 1))
    return count


@compiled
def draw_scenario(model: Model, search: Search) -> Word:
    """Draw what is hidden, for rollouts from the search's state."""
    search.rng.scenario = search.rng.word()
    model.sample_scenario(search.state, search.rng)
    return search.rng.scenario


@compiled
def count_rollout(search: Search) -> None:
    """Count an iteration, and watch the clock even if it simulated no step."""
    search.budget.done += 1
    search.budget.rollouts += 1
    search.budget.count_work(1)


@compiled
def sort_actions(search: Search, keys: Floats, count: int) -> None:
    """Sort the listed actions, and their keys, from the least key up. Ties keep their order."""
    for end in range(1, count):
        place = end
        while place and keys[place] < keys[place - 1]:
            keys[place], keys[place - 1] = keys[place - 1], keys[place]
            _swap_actions(search, place, place - 1)
            place -= 1
        search.budget.work += (end - place) // 16


@compiled
def put_default_first(search: Search, count: int) -> None:
    """Reorder the root's listed actions, so that even a search cut short values the default."""
    if search.has_default:
        for index in range(count):
            if search.actions[index] == search.default_action:
                _swap_actions(search, 0, index)


@compiled
def _swap_actions(search: Search, first: int, second: int) -> None:
    actions = search.actions
    costs = search.costs
    actions[first], actions[second] = actions[second], actions[first]
    costs[first], costs[second] = costs[second], costs[first]


@kernel
def pick_best(search: Search, tried_only: bool) -> None:
    """Decide on the root's best action, if the search got as far as valuing one."""
    search.is_fallback = True
    if search.root == NONE:
        return
    best = np.inf
    for index in search.graph.actions_of(search.graph.nodes[search.root]):
        action = search.graph.actions[index]
        has_value = action.visits > 0 or not tried_only
        if has_value and (search.is_fallback or not is_tied(best, action.q)):
            best = action.q
            search.action = action.label
            search.is_fallback = False
