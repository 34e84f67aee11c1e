"""A copy of the graph behind a decision, for people to look at."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from domains.compiled.jit import kernel
from domains.compiled.structs import Floats
from domains.core.features import Feature
from domains.core.model import Model
from planners.core.graph import Graph
from planners.core.search_policy import SearchPolicy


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
    search, model, graph = policy.search, policy.model, policy.search.graph
    nodes, edges = (
        graph.array("nodes")[: graph.node_count],
        graph.array("edges")[: graph.edge_count],
    )
    deltas, probabilities = None, edges["probability"].copy()
    if policy.mark_deltas:
        counter, search.budget.is_timed = search.rng.counter, False
        policy.mark_deltas()
        search.rng.counter = counter
        signed = np.where(nodes["inside"], nodes["delta"], -nodes["delta"])
        deltas = np.where(nodes["last_traversal"] == graph.traversals, signed, np.nan)
    if policy.tried_only:
        probabilities[:] = np.nan
        if Feature.PROBABILITIES in policy.problem.features():
            _write_probabilities(model, graph, probabilities)
    states = graph.states[: len(nodes) * model.WORDS].reshape(-1, model.WORDS).copy()
    rows = nodes.copy(), graph.array("actions")[: graph.action_count].copy(), edges.copy()
    return Snapshot(search.root, states, *rows, probabilities, deltas, policy.tried_only)


@kernel
def _write_probabilities(model: Model, graph: Graph, probabilities: Floats) -> None:
    for place in range(graph.edge_count):
        edge = graph.edges[place]
        action = graph.actions[edge.action]
        state, successor = graph.state_of(model, action.node), graph.state_of(model, edge.child)
        probabilities[place] = model.probability(state, action.label, successor)
