"""A copy of the graph behind a decision, for people to look at."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from domains.compiled.jit import kernel
from domains.compiled.structs import Floats
from domains.core.features import Feature
from domains.core.model import Model
from planners.search.graph import Graph
from planners.search.policy import SearchPolicy


@dataclass(frozen=True)
class Snapshot:
    """The rows of a `Graph`, as NumPy records."""

    root: int
    states: NDArray[np.int64]  # one row for each node
    nodes: NDArray[np.void]
    actions: NDArray[np.void]
    edges: NDArray[np.void]
    probabilities: NDArray[np.float64]  # by edge; NaN where the model cannot tell
    deltas: NDArray[np.float64] | None  # by node: the change of value that would alter the solution
    counts_visits: bool  # an action has a value only once it is tried


def take_snapshot(policy: SearchPolicy) -> Snapshot:
    """Copy the graph right after a decision. The episode goes on as it would have."""
    model = policy.model
    graph = policy.search.graph
    deltas = policy.deltas()
    edges = graph.array("edges")[: graph.edge_count]
    probabilities = edges["probability"].copy()
    if policy.tried_only:
        probabilities[:] = np.nan
        if Feature.PROBABILITIES in policy.runtime.features:
            _write_probabilities(model, graph, probabilities)
    return Snapshot(
        root=policy.search.root,
        states=graph.states.reshape(-1, model.WORDS)[: graph.node_count].copy(),
        nodes=graph.array("nodes")[: graph.node_count].copy(),
        actions=graph.array("actions")[: graph.action_count].copy(),
        edges=edges.copy(),
        probabilities=probabilities,
        deltas=deltas,
        counts_visits=policy.tried_only,
    )


@kernel
def _write_probabilities(model: Model, graph: Graph, probabilities: Floats) -> None:
    for place in range(graph.edge_count):
        edge = graph.edges[place]
        action = graph.actions[edge.action]
        state = graph.state_of(model, action.node)
        successor = graph.state_of(model, edge.child)
        probabilities[place] = model.probability(state, action.label, successor)
