"""Among actions that are equally good, the one that ends the episode soonest.

Where steps are free, going nowhere ties with going on, and a horizon that recedes never forces
the choice.
"""

import numpy as np

from domains.compiled.jit import compiled, kernel
from domains.core.model import is_tied
from planners.core.graph import NONE, Action, Graph, Node
from planners.core.search import Search


@kernel
def hasten(search: Search, needs_gain: bool) -> None:
    """After `pick_best`. Sets each `delta` below the root's best actions to the expected steps."""
    if search.is_fallback:
        return
    graph, root = search.graph, search.graph.nodes[search.root]
    ties = 0
    for index in graph.actions_of(root):
        ties += _is_best(graph.actions[index], root)
    if ties < 2 or (needs_gain and root.value >= 0.0):  # with no reward in sight, stay alive
        return
    count = _queue_best_graph(search)
    for _ in range(1 if search.descent else search.horizon):  # a graph with cycles takes sweeps
        for place in range(count - 1, -1, -1):
            node = graph.nodes[graph.queue[place]]
            for index in graph.actions_of(node):
                node.delta = min(node.delta, _steps_after(graph, graph.actions[index], node))
    fewest = np.inf
    for index in graph.actions_of(root):
        action = graph.actions[index]
        steps = _steps_after(graph, action, root)
        if steps < fewest:
            fewest, search.action, search.cost = steps, action.label, action.cost


@compiled
def _queue_best_graph(search: Search) -> int:
    graph = search.graph
    graph.begin_traversal(search.root)
    taken, queued = 0, 1
    while taken < queued:
        node, taken = graph.nodes[graph.queue[taken]], taken + 1
        has_ended = node.solved and node.action_count == 0 and node.depth > 0
        node.delta = 0.0 if has_ended else node.depth + 1.0
        for index in graph.actions_of(node):
            action = graph.actions[index]
            place = action.first_edge if _is_best(action, node) else NONE
            while place != NONE:
                child = graph.edges[place].child
                if graph.nodes[child].mark != graph.traversals:
                    graph.nodes[child].mark = graph.traversals
                    graph.queue[queued], queued = child, queued + 1
                place = graph.edge_after(action, place)
    return queued


@compiled
def _is_best(action: Action, node: Node) -> bool:
    return bool(action.first_edge != NONE and is_tied(action.q, node.value))


@compiled
def _steps_after(graph: Graph, action: Action, node: Node) -> float:
    if not _is_best(action, node):
        return np.inf
    total, weights, place = 0.0, 0.0, action.first_edge
    while place != NONE:
        edge = graph.edges[place]
        weight = edge.probability if edge.probability else float(edge.visits)
        total, weights = total + weight * graph.nodes[edge.child].delta, weights + weight
        place = graph.edge_after(action, place)
    return 1.0 + total / weights
