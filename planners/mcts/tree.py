"""The options and working memory of a tree search, and the steps of its trials."""

import math
from typing import Any, Literal

import numpy as np

from domains.compiled.jit import compiled, inlined
from domains.compiled.structs import Floats, Ints, Struct, Word, Words, method
from domains.core.dynamics import GOAL
from domains.core.model import Model
from planners.mcts.parts import Part, SearchNode, pick_action
from planners.search.graph import NONE, Graph
from planners.search.state import Search, list_actions, put_default_first, sort_actions

# How a Q-value is updated. The first two keep a running mean of what trials pass up. The others
# average the values of the outcomes, which the backup gives.
SAMPLE, MEAN, VALUES, MAX, BELLMAN = range(5)
Untried = Literal["random", "first", "last", "cheapest", "optimistic", "goal"]
SHUFFLED, FIRST, LAST, CHEAPEST, OPTIMISTIC, GOAL_FIRST = range(6)
LARGEST_BATCH = 256


class Tree(Struct):
    """A subclass holds `select` and `backup` by their exact types."""

    select: Part
    backup: Part
    node: SearchNode
    update: int
    prior_visits: int
    leaf_rollouts: int
    untried: int
    to_the_end: bool  # a trial adds every node it meets, and needs no rollout
    common_random_numbers: bool  # the k-th trial of each root action meets the same scenario
    values_root: bool
    least_batch: int
    most_batch: int
    seed: Word

    # The trials of a batch. Their steps follow one another.
    ends: Ints  # by trial: the step after its last
    scenarios: Words  # by new node: that of the trial which added it
    taken: Ints
    reached: Ints
    step_costs: Floats
    true_q: Floats  # by step, without the virtual loss
    virtual_steps: int

    def __init__(self, horizon: int, most_batch: int, **fields: Any) -> None:
        steps = horizon * most_batch
        super().__init__(
            most_batch=most_batch,
            ends=np.zeros(most_batch),
            scenarios=np.zeros(most_batch + 1),
            taken=np.zeros(steps),
            reached=np.zeros(steps),
            step_costs=np.zeros(steps),
            true_q=np.zeros(steps),
            **fields,
        )

    @method
    @inlined
    def choose_action(self, model: Model, search: Search, number: int) -> int:
        if search.graph.nodes[number].action_count == 0:
            _add_actions(model, search, self, number)
        return pick_action(self.select, self.node, search, number)

    @method
    @inlined
    def take_step(self, model: Model, search: Search, step: int, number: int) -> int:
        """Take the trial's action in a node. Note its cost, and return the next node."""
        graph = search.graph
        action = graph.actions[self.taken[step]]
        state = graph.state_of(model, number)
        residual = model.sample(state, action.label, search.rng, search.successors)
        self.step_costs[step] = action.cost + residual
        return graph.node_for(model, search.successors, graph.nodes[number].depth - 1)

    @method
    @inlined
    def record_step(self, model: Model, search: Search, step: int) -> None:
        if self.update >= VALUES or search.keeps_edges:
            record_outcome(model, search.graph, self, step)


@compiled
def _add_actions(model: Model, search: Search, tree: Tree, number: int) -> None:
    graph = search.graph
    node = graph.nodes[number]
    state = graph.state_of(model, number)
    count = list_actions(model, search, state)
    if tree.untried != SHUFFLED:
        _rank_untried(model, search, tree.untried, state, node.depth, count)
        sort_actions(search, search.policy.values, count)
    if number == search.root:
        put_default_first(search, count)
    first = graph.add_actions(number, count, search.actions, search.costs)
    for index in range(count):
        graph.actions[first + index].prior = 1.0 / count
    if tree.prior_visits:
        model.optimistic_values(state, node.depth, count, search.actions, search.costs)
        for index in range(count):
            action = graph.actions[first + index]
            action.q = search.costs[index]
            action.visits = tree.prior_visits
            action.inverse_sqrt_visits = 1.0 / math.sqrt(tree.prior_visits)
    node.first_action = first
    node.action_count = count
    node.visits = count * tree.prior_visits


@compiled
def _rank_untried(
    model: Model, search: Search, order: int, state: Ints, depth: int, count: int
) -> None:
    """Write a key for each listed action into `policy.values`. The least is tried first."""
    keys = search.policy.values
    for index in range(count):
        label = search.actions[index]
        if order == FIRST:
            keys[index] = label
        elif order == LAST:
            keys[index] = -label
        elif order == GOAL_FIRST:
            search.budget.count_samples(1)
            model.sample(state, label, search.rng, search.successors)
            keys[index] = model.status(search.successors) != GOAL
        else:
            keys[index] = search.costs[index]
    if order == OPTIMISTIC:
        model.optimistic_values(state, depth, count, search.actions, keys)


@compiled
def record_outcome(model: Model, graph: Graph, tree: Tree, step: int) -> None:
    """Count a visit on the edge that a step took, adding the edge if it is new."""
    index = tree.taken[step]
    child = tree.reached[step]
    action = graph.actions[index]
    place = NONE if graph.nodes[child].first_parent == NONE else action.first_edge
    while place != NONE and graph.edges[place].child != child:
        place = graph.edges[place].next
    if place == NONE:
        probability = 0.0
        if tree.update == BELLMAN:
            state = graph.state_of(model, action.node)
            probability = model.probability(state, action.label, graph.state_of(model, child))
        place = graph.add_edge(index, child, probability)
        graph.edges[place].next = action.first_edge
        action.first_edge = graph.nodes[child].first_parent = place
    graph.edges[place].visits += 1
