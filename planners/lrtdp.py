"""Labeled RTDP (Bonet and Geffner, ICAPS 2003). Its graph may have cycles."""

from dataclasses import dataclass

import numpy as np

from domains.compiled.jit import compiled, kernel, prepared
from domains.compiled.structs import Ints, Struct
from domains.core.model import TIE, Model, is_tied
from domains.core.problem import Problem
from planners.core.bounds import trust
from planners.core.budget import EDGE
from planners.core.graph import NONE, Action, Graph, bellman_update
from planners.core.policy import Policy
from planners.core.search import Search, expand, plant_root
from planners.core.searcher import Expanding, Searcher
from planners.core.setup import Setup


@dataclass(frozen=True, kw_only=True)
class Lrtdp(Expanding):
    """Labeled RTDP on the finite-horizon graph, or if `stationary` on the states themselves."""

    epsilon: float = 0.0
    stationary: bool = False
    relax: float = 0.0  # once the root is solved, so much comes off a weight above 1

    def _make_policy(self, problem: Problem, setup: Setup) -> Policy:
        searcher = Searcher(problem, self, stationary=self.stationary)
        is_bound, note = trust(self, problem, self.stationary)
        searcher.note = searcher.note or note
        trial, search = np.zeros(searcher.horizon, np.int64), searcher.search
        setup = LrtdpSetup(trial=trial, epsilon=self.epsilon, is_exhaustive=not is_bound)
        setup.relax, setup.first_weight = self.relax * is_bound, search.policy.weight
        finish = prepared(update_root, search, problem.discount)
        return searcher.use(
            prepared(lrtdp, searcher.model, search, setup), finish, hastens=not is_bound
        )


class LrtdpSetup(Struct):
    epsilon: float
    is_exhaustive: bool  # the heuristic is no bound, so it rules no action out
    relax: float
    first_weight: float
    trial: Ints


@kernel
def lrtdp(model: Model, search: Search, setup: LrtdpSetup) -> None:
    plant_root(model, search)
    nodes = search.graph.nodes
    if not search.keeps_graph:
        search.policy.weight = setup.first_weight
    while search.meter.has_iterations() and (
        not nodes[search.root].solved or _relax(model, search, setup)
    ):
        number, steps = search.root, 0
        while steps < search.horizon and not nodes[number].solved:
            setup.trial[steps], steps = number, steps + 1
            best = _update(model, search, number)
            if setup.is_exhaustive:
                number = _draw_unsolved(search, number)
            else:
                number = _draw_child(search.graph, best, search.rng.uniform())
        if setup.is_exhaustive:
            _label_exhausted(model, search, setup, steps)
            steps = 0
        while steps > 0 and _check_solved(model, search, setup, setup.trial[steps - 1]):
            steps -= 1
        search.meter.iterations += 1


@kernel
def update_root(search: Search, discount: float) -> None:
    """Let the root's Q values see what the last trial learnt."""
    if search.root >= 0 and search.graph.nodes[search.root].action_count:
        root = search.graph.nodes[search.root]
        best = search.graph.actions[bellman_update(search.graph, root, discount)]
        if not root.solved and root.first_parent != NONE:  # a solved policy beats a half-made one
            search.graph.actions[root.first_parent].q = best.q - 2 * TIE * abs(best.q)


@compiled
def _relax(model: Model, search: Search, setup: LrtdpSetup) -> bool:
    """Lower the weight and every value with it, if it can go lower. `first_parent`, which LRTDP has
    no other use for, keeps each solved node's action."""
    graph, weight = search.graph, max(1.0, search.policy.weight - setup.relax)
    if weight >= search.policy.weight:
        return False
    bound = model.heuristic(search.state, search.state, search.horizon)
    if bound > 0.0:
        weight = max(1.0, min(weight, graph.nodes[search.root].value / bound))
    for number in range(graph.node_count):
        node = graph.nodes[number]
        if node.solved and node.action_count:
            node.solved, node.first_parent = False, node.first_action
            for index in graph.actions_of(node):
                if not is_tied(graph.actions[node.first_parent].q, graph.actions[index].q):
                    node.first_parent = index
        if not node.solved:
            node.value *= weight / search.policy.weight
    search.policy.weight = weight
    return True


@compiled
def _update(model: Model, search: Search, number: int) -> Action:
    """A Bellman update, after expanding the node if it is a tip. Returns its best action."""
    graph, node = search.graph, search.graph.nodes[number]
    search.meter.spend(4 * EDGE * node.action_count)
    if node.action_count == 0:
        expand(model, search, number)
    return graph.actions[bellman_update(graph, node, model.discount)]


@compiled
def _draw_child(graph: Graph, action: Action, luck: float) -> int:
    place, last = action.first_edge, action.first_edge + action.edge_count - 1
    while place < last and luck >= graph.edges[place].probability:
        luck, place = luck - graph.edges[place].probability, place + 1
    return int(graph.edges[place].child)


@compiled
def _draw_unsolved(search: Search, number: int) -> int:
    """An unsolved child, or any if there is none. Trials take turns to follow the best action that
    has one, and a random one."""
    graph, chosen, least = search.graph, search.graph.nodes[number].first_action, np.inf
    for index in graph.actions_of(graph.nodes[number]):
        action = graph.actions[index]
        key = search.rng.uniform() if search.meter.iterations & 1 else action.q
        if key < least and _unsolved_share(graph, action) > 0.0:
            chosen, least = index, key
    action = graph.actions[chosen]
    luck = search.rng.uniform() * _unsolved_share(graph, action)
    child = graph.edges[action.first_edge].child
    for place in graph.edges_of(action):
        edge = graph.edges[place]
        if luck >= 0.0 and not graph.nodes[edge.child].solved:
            child, luck = edge.child, luck - edge.probability
    return int(child)


@compiled
def _unsolved_share(graph: Graph, action: Action) -> float:
    share = 0.0
    for place in graph.edges_of(action):
        edge = graph.edges[place]
        share += 0.0 if graph.nodes[edge.child].solved else edge.probability
    return share


@compiled
def _label_exhausted(model: Model, search: Search, setup: LrtdpSetup, steps: int) -> None:
    """Update the trial backwards, and label the nodes whose children are all solved."""
    graph = search.graph
    for step in range(steps - 1, -1, -1):
        _update(model, search, setup.trial[step])
        node, unsolved = graph.nodes[setup.trial[step]], 0.0
        for index in graph.actions_of(node):
            unsolved += _unsolved_share(graph, graph.actions[index])
        node.solved = unsolved == 0.0


@compiled
def _check_solved(model: Model, search: Search, setup: LrtdpSetup, start: int) -> bool:
    """Label all that greedy actions reach from a node, if no update there changes a value by more
    than epsilon. Otherwise update those nodes once more, bottom up."""
    graph, converged = search.graph, True
    graph.begin_traversal(start)
    taken, queued = 0, int(not graph.nodes[start].solved)
    while taken < queued:
        number, taken = graph.queue[taken], taken + 1
        before = graph.nodes[number].value
        best = _update(model, search, number)
        if abs(best.q - before) > setup.epsilon + TIE * abs(before):
            converged = False
            continue
        for place in graph.edges_of(best):
            child = graph.nodes[graph.edges[place].child]
            if not child.solved and child.mark != graph.traversals:
                child.mark = graph.traversals
                graph.queue[queued], queued = graph.edges[place].child, queued + 1
    for index in range(queued - 1, -1, -1):
        if converged:
            graph.nodes[graph.queue[index]].solved = True
        else:
            _update(model, search, graph.queue[index])
    return converged
