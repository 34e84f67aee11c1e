"""The search. A trial descends from the root to a new leaf, which is valued, and backs its cost up.

Several trials may descend before their leaves are valued, so that a guide gets a batch. Each leaves
a virtual loss on its path meanwhile, which turns the next ones elsewhere.
"""

import math

from domains.compiled.jit import compiled, inlined, kernel
from domains.compiled.rng import word_at
from domains.compiled.structs import Word
from domains.core.dynamics import copy_state
from domains.core.model import Model
from planners.mcts.parts import Part, SearchNode, pick_action, value_node
from planners.mcts.tree import BELLMAN, MEAN, VALUES, Tree
from planners.search.graph import NONE, Graph
from planners.search.state import Search, start_search

_CERTAIN = 1 - 1e-12
_FEWEST_BATCHES = 8  # of a decision, if their size is left to us


@kernel
def mcts(model: Model, search: Search, tree: Tree) -> None:
    tree.virtual_steps = 0
    start_search(model, search)
    budget = search.budget
    graph = search.graph
    tree.node.root_mean = 0.0
    tree.seed = search.rng.word()
    if tree.values_root:  # and any leaves of a kept graph that the last search left unvalued
        for index in range(tree.most_batch + 1):
            tree.scenarios[index] = word_at(~tree.seed, index)
        value_leaves(model, search, tree)
    graph.valued_count = graph.node_count
    while budget.has_iterations() and not graph.nodes[search.root].solved:
        trials = gather(model, search, tree)
        value_leaves(model, search, tree)
        first = 0
        for trial in range(trials):
            cost = back_up(model, search, tree, first, tree.ends[trial])
            budget.done += 1
            tree.node.root_mean += (cost - tree.node.root_mean) / budget.done
            first = tree.ends[trial]
        budget.count_work(first)


@kernel
def abandon_batch(search: Search, tree: Tree) -> None:
    remove_virtual_loss(search.graph, tree)


@kernel
def choose_finally(search: Search, part: Part, view: SearchNode) -> None:
    if not search.is_fallback:
        search.action = search.graph.actions[pick_action(part, view, search, search.root)].label


@compiled
@inlined
def gather(model: Model, search: Search, tree: Tree) -> int:
    """Let a batch of trials descend, and return how many did."""
    graph = search.graph
    budget = search.budget
    size = tree.least_batch
    if size < tree.most_batch:
        size = max(size, int(min(budget.expected_iterations() / _FEWEST_BATCHES, tree.most_batch)))
    size = min(size, budget.iteration_limit - budget.done)
    trials = 0
    end = 0
    while True:
        known = graph.node_count
        end = descend(model, search, tree, end)
        tree.ends[trials] = end
        trials += 1
        leaf = tree.reached[end - 1]
        if leaf >= known and not tree.to_the_end:
            tree.scenarios[leaf - graph.valued_count] = search.rng.scenario
        if trials == size or not _has_samples_for_another(search, tree, trials):
            break
        if graph.valued_count <= leaf < known and not graph.nodes[leaf].solved:
            break  # it met another's leaf, and so would the next
        add_virtual_loss(graph, tree, end)
    if tree.virtual_steps:
        remove_virtual_loss(graph, tree)
    return trials


@compiled
@inlined
def descend(model: Model, search: Search, tree: Tree, first: int) -> int:
    """Walk from the root to a node that is new or solved. Return the step after the last."""
    graph = search.graph
    rng = search.rng
    number = search.root
    step = first
    while True:
        index = tree.choose_action(model, search, number)
        tree.taken[step] = index
        if step == first:
            if tree.common_random_numbers:
                rng.scenario = word_at(tree.seed, graph.actions[index].visits)
            else:
                rng.scenario = rng.word()
            model.sample_scenario(graph.state_of(model, number), rng)
        number = tree.take_step(model, search, step, number)
        tree.reached[step] = number
        step += 1
        search.budget.count_samples(1)
        if graph.nodes[number].solved or (number >= graph.valued_count and not tree.to_the_end):
            return step


@compiled
def _has_samples_for_another(search: Search, tree: Tree, trials: int) -> bool:
    """Running out of samples would lose the whole batch."""
    rollouts = 0 if search.guide.has_values else (trials + 1) * tree.leaf_rollouts
    steps = search.horizon * (1 + rollouts * search.policy.most_samples_per_step)
    return search.budget.has_samples_for(steps)


@compiled
def add_virtual_loss(graph: Graph, tree: Tree, end: int) -> None:
    """Count the last trial as if each of its actions had done as badly as the worst beside it."""
    for step in range(tree.virtual_steps, end):
        action = graph.actions[tree.taken[step]]
        node = graph.nodes[action.node]
        worst = graph.estimates[action.node]
        for index in graph.actions_of(node):
            if graph.actions[index].visits:
                worst = max(worst, graph.actions[index].q)
        tree.true_q[step] = action.q
        node.visits += 1
        action.visits += 1
        action.q += (worst - action.q) / action.visits
        action.inverse_sqrt_visits = math.sqrt(1.0 / action.visits)
    tree.virtual_steps = end


@compiled
def remove_virtual_loss(graph: Graph, tree: Tree) -> None:
    for step in range(tree.virtual_steps - 1, -1, -1):
        action = graph.actions[tree.taken[step]]
        graph.nodes[action.node].visits -= 1
        action.visits -= 1
        action.q = tree.true_q[step]
        action.inverse_sqrt_visits = math.sqrt(1.0 / max(1, action.visits))
    tree.virtual_steps = 0


@compiled
def value_leaves(model: Model, search: Search, tree: Tree) -> None:
    """Give the new nodes their estimates: by the guide, or else by rollouts or the heuristic."""
    graph = search.graph
    guide = search.guide
    if guide.has_values or guide.has_priors:
        guide.require_time()
        guide.evaluate_new_nodes(model, graph)
    for number in range(graph.valued_count, graph.node_count):
        node = graph.nodes[number]
        if not (node.solved or guide.has_values or tree.to_the_end):
            scenario = tree.scenarios[number - graph.valued_count]
            node.value = _mean_estimate(model, search, number, scenario, tree.leaf_rollouts)
        graph.estimates[number] = node.value
    graph.valued_count = graph.node_count


@compiled
@inlined
def _mean_estimate(model: Model, search: Search, number: int, scenario: Word, count: int) -> float:
    """Return the mean of `count` rollouts. The first goes on in the trial's scenario."""
    leaves = search.leaves
    state = search.graph.state_of(model, number)
    for index in range(count):
        copy_state(model, state, leaves.states + index * model.WORDS)
        leaves.seeds[index] = word_at(scenario, -index) if index else scenario
    leaves.estimate(model, search.state, leaves.states, count, search.graph.nodes[number].depth)
    total = 0.0
    for index in range(count):
        total += leaves.values[index]
    return total / count


@compiled
@inlined
def back_up(model: Model, search: Search, tree: Tree, first: int, end: int) -> float:
    """Update a trial's actions from the last to the first. Return what the root was passed."""
    graph = search.graph
    cost = graph.nodes[tree.reached[end - 1]].value
    for step in range(end - 1, first - 1, -1):
        tree.record_step(model, search, step)
        action = graph.actions[tree.taken[step]]
        graph.nodes[action.node].visits += 1
        action.visits += 1
        share = 1.0 / action.visits
        action.inverse_sqrt_visits = math.sqrt(share)
        cost = tree.step_costs[step] + model.discount * cost
        surprise = cost - action.q
        action.variance = (1.0 - share) * (action.variance + share * surprise * surprise)
        if tree.update >= VALUES:
            _back_up_values(search, tree, step, model.discount)
        else:
            action.q += surprise * share
            if tree.update == MEAN:
                cost = action.q
    return cost


@compiled
def _back_up_values(search: Search, tree: Tree, step: int, discount: float) -> None:
    """Make an action's Q the average over its outcomes so far, and ask for its node's value."""
    graph = search.graph
    action = graph.actions[tree.taken[step]]
    trials = action.visits - tree.prior_visits
    if tree.update != BELLMAN:  # a simulator's costs are known only from samples
        cost_residual = tree.step_costs[step] - action.cost - action.cost_residual
        action.cost_residual += cost_residual / trials
    newest = graph.edges[action.first_edge]
    if tree.update == VALUES and newest.visits == 1 and newest.child == tree.reached[step]:
        # Where nearly every outcome is new, to add them all up again would take most of the time.
        cost = tree.step_costs[step] + discount * graph.nodes[newest.child].value
        action.q += (cost - action.q) / trials
    else:
        _average_outcomes(graph, tree, step, discount)
    node = graph.nodes[action.node]
    node.value = value_node(tree.backup, tree.node, search, action.node)
    if tree.update == BELLMAN:
        node.solved = True
        for index in graph.actions_of(node):
            node.solved &= graph.actions[index].solved


@compiled
@inlined
def _average_outcomes(graph: Graph, tree: Tree, step: int, discount: float) -> None:
    """Weigh them by their visits, or for Keller and Helmert's UCT* by their probabilities."""
    action = graph.actions[tree.taken[step]]
    total = 0.0
    weights = 0.0
    all_solved = True
    place = action.first_edge
    while place != NONE:
        edge = graph.edges[place]
        child = graph.nodes[edge.child]
        place = edge.next
        weight = edge.probability if tree.update == BELLMAN else float(edge.visits)
        total += weight * child.value
        weights += weight
        all_solved &= child.solved
    action.q = action.cost + action.cost_residual + discount * total / weights
    action.solved = tree.update == BELLMAN and all_solved and weights >= _CERTAIN
