"""Labeled real-time dynamic programming (LRTDP).

A trial follows the greedy actions from the root, draws their outcomes, and updates each node on its
way. Then it labels a node solved if no value changes any more among the nodes that greedy actions
reach from it. Trials stop at solved nodes, and the search stops when the root is solved. The graph
may have cycles.

Source: Bonet and Geffner, *Labeled RTDP: Improving the Convergence of Real-Time Dynamic
Programming* (ICAPS 2003).
"""

from dataclasses import dataclass

import numpy as np

from domains.compiled.jit import compiled, kernel, prepared
from domains.compiled.structs import Ints, Struct
from domains.core.dynamics import TIE, is_tied
from domains.core.model import Model
from domains.core.problem import Problem
from planners.core.options import Amount
from planners.core.setup import Setup
from planners.search.admissibility import check_pruning
from planners.search.expansion import expand, guide_tips
from planners.search.graph import NONE, Action, Graph, bellman_update
from planners.search.policy import ExpandingPolicy, SearchPolicy
from planners.search.state import Search, start_search
from planners.searching import ExpandingPlanner


@dataclass(frozen=True, kw_only=True)
class Lrtdp(ExpandingPlanner):
    """Labeled RTDP. An iteration is one trial. It is optimal only if the heuristic is admissible.

    Args:
        epsilon: The largest change of a value that still counts as converged.
        stationary: Whether to solve the infinite-horizon problem, with one node for each state.
            `horizon` then only bounds a trial. Give it an `epsilon` above 0.
        relax: How much a `weight` above 1 is lowered each time that the root is solved.

    Example:
        >>> from domains import Sailing
        >>> from planners import Agent, Lrtdp
        >>> agent = Agent(Sailing(5), Lrtdp(stationary=True, epsilon=0.01))
        >>> decision = agent.decide((0, 0, 1), iterations=100)
    """

    epsilon: Amount = 0.0
    stationary: bool = False
    relax: Amount = 0.0

    def _make_policy(self, problem: Problem, setup: Setup) -> SearchPolicy:
        settings = self._settings(problem)._replace(stationary=self.stationary)
        policy = ExpandingPolicy(settings, setup, self.outcomes)
        search = policy.search
        prunes = check_pruning(self, policy, setup, stationary=self.stationary)
        context = LrtdpContext(
            epsilon=self.epsilon,
            is_exhaustive=not prunes,
            relax=self.relax if prunes else 0.0,
            first_weight=search.policy.weight,
            trial=np.zeros(policy.horizon, np.int64),
        )
        return policy.use_kernels(
            prepared(lrtdp, policy.model, search, context),
            update_root=prepared(update_root, search, problem.discount),
            revise_choice=prepared(prefer_solved_action, search) if context.relax else None,
            breaks_ties=not prunes,
        )


class LrtdpContext(Struct):
    """The options and working memory of LRTDP."""

    epsilon: float
    is_exhaustive: bool  # the heuristic is not admissible, so it prunes no action
    relax: float
    first_weight: float
    relaxing_s: float  # the least time that `_relax` has taken for each node, or 0 at first
    trial: Ints  # its nodes so far


@kernel
def lrtdp(model: Model, search: Search, context: LrtdpContext) -> None:
    start_search(model, search)
    nodes = search.graph.nodes
    if not search.keeps_graph:
        search.policy.weight = context.first_weight
    while search.budget.has_iterations():
        if nodes[search.root].solved and not _relax(model, search, context):
            return
        number = search.root
        steps = 0
        while steps < search.horizon and not nodes[number].solved:
            context.trial[steps] = number
            steps += 1
            best = _update(model, search, number)
            if context.is_exhaustive:
                number = _draw_unsolved(search, number)
            else:
                number = _draw_child(search.graph, best, search.rng.uniform())
            search.budget.count_samples(1)
        if context.is_exhaustive:
            _label_exhausted(model, search, context, steps)
            steps = 0
        while steps > 0 and _check_solved(model, search, context, context.trial[steps - 1]):
            steps -= 1
        search.budget.done += 1


@kernel
def update_root(search: Search, discount: float) -> None:
    """Let the root's Q-values see what the last trial learnt."""
    if search.root != NONE and search.graph.nodes[search.root].action_count:
        bellman_update(search.graph, search.graph.nodes[search.root], discount)


@kernel
def prefer_solved_action(search: Search) -> None:
    """Play the policy that was solved at a higher weight, until the root is solved again."""
    if not search.is_fallback:
        root = search.graph.nodes[search.root]
        if not root.solved and root.solved_action != NONE:
            action = search.graph.actions[root.solved_action]
            search.action = action.label


@compiled
def _relax(model: Model, search: Search, context: LrtdpContext) -> bool:
    """Lower the weight, and every value with it. Return False if that cannot be done."""
    graph = search.graph
    budget = search.budget
    weight = max(1.0, search.policy.weight - context.relax)
    if weight >= search.policy.weight:
        return False
    started = budget.now()
    if started + context.relaxing_s * graph.node_count > budget.deadline:
        return False  # the loop below cannot be interrupted
    bound = model.heuristic(search.state, search.state, search.horizon)
    if bound > 0.0:
        weight = max(1.0, min(weight, graph.nodes[search.root].value / bound))
    for number in range(graph.node_count):
        node = graph.nodes[number]
        if node.solved and node.action_count:
            node.solved = False
            node.solved_action = node.first_action
            for index in graph.actions_of(node):
                if not is_tied(graph.actions[node.solved_action].q, graph.actions[index].q):
                    node.solved_action = index
        if not node.solved:
            node.value *= weight / search.policy.weight
    search.policy.weight = weight
    seconds = (budget.now() - started) / graph.node_count
    context.relaxing_s = min(context.relaxing_s, seconds) if context.relaxing_s else seconds
    return True


@compiled
def _update(model: Model, search: Search, number: int) -> Action:
    """Update a node, after expanding it if it is a tip. Return its best action."""
    graph = search.graph
    node = graph.nodes[number]
    search.budget.count_work(node.action_count)
    if node.action_count == 0:
        search.guide.require_time()
        expand(model, search, number)
        guide_tips(model, search)
    return graph.actions[bellman_update(graph, node, model.discount)]


@compiled
def _draw_child(graph: Graph, action: Action, draw: float) -> int:
    place = action.first_edge
    last = place + action.edge_count - 1
    while place < last and draw >= graph.edges[place].probability:
        draw -= graph.edges[place].probability
        place += 1
    return int(graph.edges[place].child)


@compiled
def _draw_unsolved(search: Search, number: int) -> int:
    """Draw an unsolved child, or any child if all are solved.

    Even trials take the best of the actions that have such a child, and odd trials a random one.
    """
    graph = search.graph
    chosen = graph.nodes[number].first_action
    least = np.inf
    for index in graph.actions_of(graph.nodes[number]):
        action = graph.actions[index]
        key = search.rng.uniform() if search.budget.done & 1 else action.q
        if key < least and _unsolved_share(graph, action) > 0.0:
            chosen = index
            least = key
    action = graph.actions[chosen]
    draw = search.rng.uniform() * _unsolved_share(graph, action)
    child = graph.edges[action.first_edge].child
    for place in graph.edges_of(action):
        edge = graph.edges[place]
        if draw >= 0.0 and not graph.nodes[edge.child].solved:
            child = edge.child
            draw -= edge.probability
    return int(child)


@compiled
def _unsolved_share(graph: Graph, action: Action) -> float:
    share = 0.0
    for place in graph.edges_of(action):
        edge = graph.edges[place]
        share += 0.0 if graph.nodes[edge.child].solved else edge.probability
    return share


@compiled
def _label_exhausted(model: Model, search: Search, context: LrtdpContext, steps: int) -> None:
    """Update the trial backwards, and label the nodes whose children are all solved."""
    graph = search.graph
    for step in range(steps - 1, -1, -1):
        _update(model, search, context.trial[step])
        node = graph.nodes[context.trial[step]]
        unsolved = 0.0
        for index in graph.actions_of(node):
            unsolved += _unsolved_share(graph, graph.actions[index])
        node.solved = unsolved == 0.0


@compiled
def _check_solved(model: Model, search: Search, context: LrtdpContext, start: int) -> bool:
    """Label all that greedy actions reach from a node, if it has converged. Return whether so.

    It has converged if no update changes a value by more than epsilon. Otherwise the nodes are
    updated once more, bottom up.
    """
    graph = search.graph
    converged = True
    graph.begin_traversal(start)
    taken = 0
    queued = 0 if graph.nodes[start].solved else 1
    while taken < queued:
        number = graph.queue[taken]
        taken += 1
        before = graph.nodes[number].value
        best = _update(model, search, number)
        if abs(best.q - before) > context.epsilon + TIE * abs(before):
            converged = False
            continue
        for place in graph.edges_of(best):
            child = graph.nodes[graph.edges[place].child]
            if not child.solved and child.last_traversal != graph.traversals:
                child.last_traversal = graph.traversals
                graph.queue[queued] = graph.edges[place].child
                queued += 1
    for index in range(queued - 1, -1, -1):
        if converged:
            graph.nodes[graph.queue[index]].solved = True
        else:
            _update(model, search, graph.queue[index])
    return converged
