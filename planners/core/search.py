"""What all searches share: their working memory, their start, tip values, and the final choice."""

from typing import Any

import numpy as np

from domains.compiled.jit import compiled, kernel
from domains.compiled.rng import Rng
from domains.compiled.structs import Floats, Ints, Struct, Word, Words
from domains.core.base_policies import choose, rollouts
from domains.core.model import Model, is_tied
from planners.core.base_policy import BudgetedPolicy
from planners.core.budget import SearchBudget
from planners.core.graph import NONE, Graph
from planners.core.network import Network

TIPS_AT_ONCE = 32
HEURISTIC_WORK = 8  # of one heuristic value, in the units of `SearchBudget`

# Even in a shorter window, the base policy gets this long to choose the default action.
_LEAST_TIME_FOR_DEFAULT_S = 5e-5


class Search(Struct):
    """The state of a search. A tip is a node that has not been expanded."""

    graph: Graph
    budget: SearchBudget
    rng: Rng
    policy: BudgetedPolicy
    uses_rollouts: bool  # tips are valued by the base policy, not by the heuristic
    uses_network: bool  # the heuristic is learnt
    network: Network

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
    tip_states: Ints
    tip_seeds: Words
    tip_values: Floats

    def __init__(self, model: Model, budget: SearchBudget, **fields: Any) -> None:
        super().__init__(
            budget=budget,
            depth_step=1,
            rng=Rng(),
            state=np.zeros(model.WORDS, np.int64),
            actions=np.zeros(model.max_actions, np.int64),
            costs=np.zeros(model.max_actions),
            successors=np.zeros(model.max_outcomes * model.WORDS, np.int64),
            probabilities=np.zeros(model.max_outcomes),
            tips=np.zeros(TIPS_AT_ONCE, np.int64),
            tip_states=np.zeros(TIPS_AT_ONCE * model.WORDS, np.int64),
            tip_seeds=np.zeros(TIPS_AT_ONCE, np.uint64),
            tip_values=np.zeros(TIPS_AT_ONCE),
            **fields,
        )


@compiled
def start_search(model: Model, search: Search) -> None:
    """Make the root. Under a window, first get a default action, so none is sought too late."""
    budget = search.budget
    search.root, search.has_default = NONE, False
    search.tip_count = search.valued_actions = 0
    if not search.keeps_graph:
        search.graph.clear()
    search.root = search.graph.node_for(model, search.state, search.horizon)
    if budget.is_timed:
        deadline, budget.work, budget.last_reading = budget.deadline, 0, budget.now()
        budget.deadline = max(deadline, budget.last_reading + _LEAST_TIME_FOR_DEFAULT_S)
        search.default_action = choose(
            model, search.policy, search.state, search.horizon, search.rng
        )[0]
        search.has_default, budget.deadline = True, deadline
        budget.check_deadline()


@compiled
def estimate(
    model: Model, search: Search, origin: Ints, states: Ints, count: int, depth: int
) -> None:
    """Set `tip_values` for states below `origin`, by one rollout each or by the heuristic."""
    policy, values = search.policy, search.tip_values
    if search.uses_rollouts:
        rollouts(model, policy, origin, states, search.tip_seeds, count, depth, values, search.rng)
        search.budget.rollouts += count
    elif search.uses_network:
        inputs = search.network.inputs(model, origin, depth)
        for index in range(count):
            state = states + index * model.WORDS
            values[index] = search.network.value_near(model, inputs, origin, state, depth)
        search.budget.work += count
    elif policy.weight == 0.0:
        for index in range(count):
            values[index] = 0.0
    else:
        for index in range(count):
            state = states + index * model.WORDS
            values[index] = policy.weight * model.heuristic(origin, state, depth)
        search.budget.work += count * HEURISTIC_WORK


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
    search.budget.iterations += 1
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
    actions, costs = search.actions, search.costs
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


@kernel
def follow_policy(model: Model, search: Search) -> None:
    """Decide on the base policy's action."""
    search.action = choose(model, search.policy, search.state, search.horizon, search.rng)[0]
