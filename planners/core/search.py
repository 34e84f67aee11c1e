"""What the searches share: their working memory, how tips are valued, and full expansion."""

from typing import Any

import numpy as np

from domains.compiled.jit import compiled, inlined, kernel
from domains.compiled.rng import Rng, word_at
from domains.compiled.structs import Floats, Ints, Struct, Word, Words
from domains.core.model import TOO_MANY, Model, copy_state, is_tied, same_state
from planners.core.base_policies import BasePolicy, choose, rollouts
from planners.core.budget import ROLLOUT, Meter
from planners.core.graph import NONE, Action, Graph

TIPS_AT_ONCE = 32


class Search(Struct):
    graph: Graph
    meter: Meter
    rng: Rng
    policy: BasePolicy
    uses_rollouts: bool  # tips are valued by the policy, not by the heuristic

    state: Ints
    horizon: int
    descent: int  # what a step takes off the horizon: 1, or 0 for one node a state
    root: int
    keeps_graph: bool
    keeps_edges: bool  # for a snapshot, even where the search has no use for them
    decisions: int  # so far in the episode
    sample_size: int  # of the outcomes, where they are more
    has_sampled: bool

    # The decision
    action: int
    cost: float
    is_fallback: bool

    actions: Ints
    costs: Floats
    successors: Ints
    probabilities: Floats
    tips: Ints
    tip_count: int
    tip_states: Ints
    tip_seeds: Words
    tip_values: Floats

    def __init__(self, model: Model, **fields: Any) -> None:
        super().__init__(
            meter=Meter(),
            descent=1,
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
def plant_root(model: Model, search: Search) -> None:
    search.root, search.tip_count = NONE, 0
    if not search.keeps_graph:
        search.graph.clear()
    search.root = search.graph.node_for(model, search.state, search.horizon)
    search.meter.read_clock()


@compiled
def estimate(
    model: Model, search: Search, origin: Ints, states: Ints, count: int, depth: int
) -> None:
    """Set `tip_values` for states below `origin`, by one rollout each or by the heuristic."""
    policy, values = search.policy, search.tip_values
    if search.uses_rollouts:
        rollouts(model, policy, origin, states, search.tip_seeds, count, depth, values, search.rng)
        search.meter.rollouts += count
    elif policy.weight == 0.0:
        for index in range(count):
            values[index] = 0.0
    else:
        for index in range(count):
            state = states + index * model.WORDS
            values[index] = policy.weight * model.heuristic(origin, state, depth)


@compiled
@inlined
def queue_tip(model: Model, search: Search, parent: int, tip: int) -> None:
    """Have a child of `parent` valued, now or at the next `value_tips`."""
    count = search.tip_count
    copy_state(model, search.graph.state_of(model, tip), search.tip_states + count * model.WORDS)
    search.tips[count], search.tip_count = tip, count + 1
    search.tip_seeds[count] = search.rng.word()
    search.graph.nodes[tip].visits += not search.uses_rollouts  # so that it is queued only once
    if search.tip_count == TIPS_AT_ONCE:
        value_tips(model, search, parent)


@compiled
def value_tips(model: Model, search: Search, parent: int) -> None:
    """A tip's value is the mean of its samples."""
    graph, count = search.graph, search.tip_count
    search.tip_count = 0
    depth = graph.nodes[parent].depth - search.descent
    estimate(model, search, graph.state_of(model, parent), search.tip_states, count, depth)
    for index in range(count):
        tip = graph.nodes[search.tips[index]]
        tip.visits += search.uses_rollouts
        tip.value += (search.tip_values[index] - tip.value) / tip.visits
    search.meter.spend(count * ROLLOUT)


@compiled
def expand(model: Model, search: Search, number: int) -> None:
    """Give a tip all its actions and their outcomes, and value the tips among those.

    A tip that was there already gets one more rollout.
    """
    graph, node = search.graph, search.graph.nodes[number]
    state = graph.state_of(model, number)
    count, depth = list_actions(model, search, state), node.depth - search.descent
    first, luck = (
        graph.add_actions(number, count, search.actions, search.costs),
        search.rng.counter,
    )
    for index in range(first, first + count):
        action = graph.actions[index]
        outcomes = TOO_MANY
        if model.outcome_count(state, action.label) <= search.sample_size:
            outcomes = model.outcomes(state, action.label, search.successors, search.probabilities)
        if outcomes == TOO_MANY:
            seed = word_at(~luck, number)
            outcomes = _sample_outcomes(model, search, state, action, seed)
        action.first_edge, action.edge_count = graph.edge_count, outcomes
        for outcome in range(outcomes):
            child = graph.node_for(model, search.successors + outcome * model.WORDS, depth)
            graph.add_edge(index, child, search.probabilities[outcome])
            tip = graph.nodes[child]
            if (
                not tip.solved
                and tip.action_count == 0
                and (search.uses_rollouts or not tip.visits)
            ):
                queue_tip(model, search, number, child)
    value_tips(model, search, number)
    node.first_action, node.action_count = first, count


@compiled
def _sample_outcomes(model: Model, search: Search, state: Ints, action: Action, seed: Word) -> int:
    """Like `model.outcomes`. A node's actions share the seed, so few samples tell them apart."""
    rng, size, count = search.rng, min(search.sample_size, model.max_outcomes), 0
    counter, scenario, search.has_sampled = rng.counter, rng.scenario, True
    for draw in range(size):
        rng.restart(word_at(seed, draw))
        drawn, known = search.successors + count * model.WORDS, 0
        action.cost_residual += model.sample(state, action.label, rng, drawn) / size
        search.probabilities[count] = 0.0
        while not same_state(model, search.successors + known * model.WORDS, drawn):
            known += 1
        search.probabilities[known] += 1.0 / size
        count += known == count
    rng.counter, rng.scenario = counter, scenario
    return count


@compiled
def list_actions(model: Model, search: Search, state: Ints) -> int:
    """In random order, so that wherever the first of several ties wins, it is a random one."""
    actions, costs = search.actions, search.costs
    count = model.actions(state, actions, costs)
    for index in range(1, count):
        other = search.rng.below(index + 1)
        actions[index], actions[other] = actions[other], actions[index]
        costs[index], costs[other] = costs[other], costs[index]
    return count


@kernel
def pick_best(search: Search, tried_only: bool) -> None:
    """Decide on the root's best action, if the search got as far as valuing one."""
    search.is_fallback = True
    if search.root == NONE:
        return
    best = np.inf
    for index in search.graph.actions_of(search.graph.nodes[search.root]):
        action = search.graph.actions[index]
        if (action.visits > 0 or not tried_only) and (
            search.is_fallback or not is_tied(best, action.q)
        ):
            best, search.action, search.cost = action.q, action.label, action.cost
            search.is_fallback = False


@kernel
def follow_policy(model: Model, search: Search) -> None:
    search.action, search.cost = choose(
        model, search.policy, search.state, search.horizon, search.rng
    )
