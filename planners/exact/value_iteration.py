"""Value iteration in place (Gauss-Seidel), on a compact copy of a graph that is fully expanded."""

import numpy as np

from domains.compiled.jit import kernel
from domains.compiled.structs import Floats, Int32s, Struct
from planners.search.graph import Graph


class ValueIteration(Struct):
    """The graph's columns, apart. A sweep waits for memory, and these take a third as much."""

    discount: float
    node_count: int
    values: Floats
    action_starts: Int32s  # by node, and one more for the end
    costs: Floats
    edge_starts: Int32s  # by action, and one more
    children: Int32s
    probabilities: Floats

    def __init__(self, graph: Graph, discount: float) -> None:
        nodes = graph.array("nodes")[: graph.node_count]
        actions = graph.array("actions")[: graph.action_count]
        edges = graph.array("edges")[: graph.edge_count]
        super().__init__(
            discount=discount,
            node_count=len(nodes),
            values=nodes["value"].copy(),
            action_starts=np.append(0, nodes["action_count"].cumsum()),
            costs=actions["cost"],
            edge_starts=np.append(actions["first_edge"], len(edges)),
            children=edges["child"],
            probabilities=edges["probability"],
        )


@kernel
def sweep(mdp: ValueIteration) -> float:
    """Update every node, last to first; return the largest change, relative to large values."""
    values = mdp.values
    edge_starts = mdp.edge_starts
    residual = 0.0
    for node in range(mdp.node_count - 1, -1, -1):
        first = mdp.action_starts[node]
        end = mdp.action_starts[node + 1]
        value = np.inf
        for action in range(first, end):
            expected = 0.0
            edge = edge_starts[action]
            while edge < edge_starts[action + 1]:
                expected += mdp.probabilities[edge] * values[mdp.children[edge]]
                edge += 1
            value = min(value, mdp.costs[action] + mdp.discount * expected)
        if first < end:
            residual = max(residual, abs(value - values[node]) / max(1.0, abs(values[node])))
            values[node] = value
    return residual
