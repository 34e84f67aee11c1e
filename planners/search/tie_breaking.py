"""Tie-breaking: among the root's best actions, take the one that ends the episode soonest.

Where steps cost nothing, waiting ties with making progress. The look-ahead moves on with every
step, so it never forces progress, and without this rule a planner could wait for ever.
"""

import numpy as np

from domains.compiled.jit import compiled, kernel
from domains.core.dynamics import is_tied
from planners.search.graph import NONE, Action, Graph, Node
from planners.search.state import Search


@kernel
def break_ties(search: Search, has_rewards: bool) -> None:
    """Revise the choice of `pick_best`, by the expected steps to the end under best actions."""
    if search.is_fallback:
        return
    graph = search.graph
    root = graph.nodes[search.root]
    ties = 0
    for index in graph.actions_of(root):
        if _is_best(graph.actions[index], root):
            ties += 1
    if ties < 2 or (has_rewards and root.value >= 0.0):  # with no reward in sight, do not hurry
        return
    count = _queue_best_graph(search)
    for _ in range(1 if search.depth_step else search.horizon):  # cycles need several sweeps
        if not _sweep(graph, count):
            break
    fewest = np.inf
    for index in graph.actions_of(root):
        action = graph.actions[index]
        steps = _steps_after(graph, action, root)
        if steps < fewest:
            fewest = steps
            search.action = action.label


@compiled
def _queue_best_graph(search: Search) -> int:
    """Queue the nodes that best actions reach, give each a first estimate, and count them."""
    graph = search.graph
    graph.begin_traversal(search.root)
    taken = 0
    queued = 1
    while taken < queued:
        number = graph.queue[taken]
        taken += 1
        node = graph.nodes[number]
        is_terminal = node.solved and node.action_count == 0 and node.depth > 0
        graph.steps_to_end[number] = 0.0 if is_terminal else node.depth + 1.0
        for index in graph.actions_of(node):
            action = graph.actions[index]
            place = action.first_edge if _is_best(action, node) else NONE
            while place != NONE:
                child = graph.edges[place].child
                if graph.nodes[child].last_traversal != graph.traversals:
                    graph.nodes[child].last_traversal = graph.traversals
                    graph.queue[queued] = child
                    queued += 1
                place = graph.edge_after(action, place)
    return queued


@compiled
def _sweep(graph: Graph, count: int) -> bool:
    """Update the queued nodes' steps to the end, deepest first. Return whether any changed."""
    has_changed = False
    for place in range(count - 1, -1, -1):
        number = graph.queue[place]
        node = graph.nodes[number]
        for index in graph.actions_of(node):
            steps = _steps_after(graph, graph.actions[index], node)
            if steps < graph.steps_to_end[number]:
                graph.steps_to_end[number] = steps
                has_changed = True
    return has_changed


@compiled
def _is_best(action: Action, node: Node) -> bool:
    return bool(action.first_edge != NONE and is_tied(action.q, node.value))


@compiled
def _steps_after(graph: Graph, action: Action, node: Node) -> float:
    """Return the expected steps to the end through an action, or infinity if it is not a best."""
    if not _is_best(action, node):
        return np.inf
    total = 0.0
    weights = 0.0
    place = action.first_edge
    while place != NONE:
        edge = graph.edges[place]
        weight = edge.probability if edge.probability else float(edge.visits)
        total += weight * graph.steps_to_end[edge.child]
        weights += weight
        place = graph.edge_after(action, place)
    return 1.0 + total / weights
