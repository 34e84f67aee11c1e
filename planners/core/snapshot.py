"""A copy of the graph behind a decision, for people to look at."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from domains.compiled.jit import kernel
from domains.compiled.structs import Floats
from domains.core.model import Model
from domains.core.problem import Feature
from planners.core.graph import Graph
from planners.core.searcher import Searcher


@dataclass(frozen=True)
class Snapshot:
    root: int
    states: NDArray[np.int64]  # a row a node
    nodes: NDArray[np.void]
    actions: NDArray[np.void]
    edges: NDArray[np.void]
    chances: NDArray[np.float64]  # by edge; NaN where the model cannot tell
    deltas: NDArray[np.float64] | None  # by node: the change of value that would alter the solution
    counts_visits: bool  # an action has a value only once it is tried


def take_snapshot(searcher: Searcher) -> Snapshot:
    """Right after a move. The episode can go on as it would have."""
    search, model, graph = searcher.search, searcher.model, searcher.search.graph
    nodes, edges = (
        graph.array("nodes")[: graph.node_count],
        graph.array("edges")[: graph.edge_count],
    )
    deltas, chances = None, edges["probability"].copy()
    if searcher.mark_deltas:
        counter, search.meter.is_timed = search.rng.counter, False
        searcher.mark_deltas()
        search.rng.counter = counter
        signed = np.where(nodes["inside"], nodes["delta"], -nodes["delta"])
        deltas = np.where(nodes["mark"] == graph.traversals, signed, np.nan)
    if searcher.tried_only:
        chances[:] = np.nan
        if Feature.PROBABILITIES in searcher.problem.features():
            _weigh_edges(model, graph, chances)
    states = graph.states[: len(nodes) * model.WORDS].reshape(-1, model.WORDS).copy()
    rows = nodes.copy(), graph.array("actions")[: graph.action_count].copy(), edges.copy()
    return Snapshot(search.root, states, *rows, chances, deltas, searcher.tried_only)


@kernel
def _weigh_edges(model: Model, graph: Graph, chances: Floats) -> None:
    for place in range(graph.edge_count):
        edge = graph.edges[place]
        action = graph.actions[edge.action]
        state, successor = graph.state_of(model, action.node), graph.state_of(model, edge.child)
        chances[place] = model.probability(state, action.label, successor)
