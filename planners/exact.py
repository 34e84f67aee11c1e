"""Exact solvers: backward induction for a finite horizon, and value iteration for none."""

from domains.compiled.jit import compiled, kernel
from domains.errors import InputError, MemoryCapError, require
from domains.model import Model
from domains.problem import Problem
from planners.graph import MAX_MEMORY_MB, Graph, bellman_update
from planners.search import Search

SOLVER_MEMORY_MB = 256.0
ENDLESS = -1  # the depth of every node in value iteration
_RESIDUAL = 1e-11
_MAX_EDGE_UPDATES = 5 * 10**9
_MAX_SWEEPS = 10**6


class Solution:
    """The graph of all that is reachable, with optimal values."""

    def __init__(self, problem: Problem, horizon: int | None, memory_mb: float) -> None:
        problem._require("transitions", "an exact solver")
        require(horizon is None or horizon >= 1, f"horizon must be at least 1, not {horizon}")
        require(0 < memory_mb <= MAX_MEMORY_MB, f"memory_mb must be in 0..{MAX_MEMORY_MB}")
        model = problem.model
        self.graph = Graph(model.WORDS, memory_mb)
        search = Search(model, graph=self.graph)
        search.descent = 0 if horizon is None else 1
        try:
            has_prelude = _explore(model, search, ENDLESS if horizon is None else horizon)
        except MemoryCapError as error:
            limit = str(error) or f"it needs more than the limit of memory_mb={memory_mb:g}"
            raise InputError(f"too large to solve exactly: {limit}") from None

        # Breadth first and then backwards is bottom up, so one sweep is backward induction.
        sweeps = min(_MAX_SWEEPS, _MAX_EDGE_UPDATES // max(1, self.graph.edge_count))
        converged = any(_sweep(self.graph, model.discount) <= _RESIDUAL for _ in range(sweeps))
        require(
            converged,
            f"value iteration has not converged after the limit of {sweeps:,} sweeps; without a "
            "discount, every state must be able to reach a terminal one",
        )
        self.cost = float(self.graph.nodes["value"][0]) / (model.discount if has_prelude else 1)


def solve(
    problem: Problem, *, horizon: int | None = None, memory_mb: float = SOLVER_MEMORY_MB
) -> float:
    """The optimal expected cost (or reward) from the start, over `horizon` steps or without end."""
    cost = Solution(problem, horizon, memory_mb).cost
    return -cost if problem.rewards else cost


@kernel
def _explore(model: Model, search: Search, horizon: int) -> bool:
    graph = search.graph
    graph.clear()
    has_prelude = model.start(search.state)
    graph.node_for(model, search.state, horizon if horizon == ENDLESS else horizon + has_prelude)
    number = 0
    while number < graph.node_count:
        if number == 0 and has_prelude:
            search.actions[0], search.costs[0] = 0, 0.0
            _add_children(model, search, number, 1)
        elif not graph.nodes[number].solved:
            count = model.actions(graph.state_of(model, number), search.actions, search.costs)
            _add_children(model, search, number, count)
        number += 1
    return has_prelude


@compiled
def _add_children(model: Model, search: Search, number: int, count: int) -> None:
    graph, node = search.graph, search.graph.nodes[number]
    state, depth = graph.state_of(model, number), node.depth - search.descent
    node.first_action = graph.add_actions(number, count, search.actions, search.costs)
    node.action_count = count
    for index in graph.actions_of(node):
        action = graph.actions[index]
        outcomes = model.outcomes(state, action.label, search.successors, search.probabilities)
        action.first_edge, action.edge_count = graph.edge_count, outcomes
        for outcome in range(outcomes):
            child = graph.node_for(model, search.successors + outcome * model.WORDS, depth)
            graph.add_edge(index, child, search.probabilities[outcome])


@kernel
def _sweep(graph: Graph, discount: float) -> float:
    """Update every node, last to first; return the largest change, relative to large values."""
    residual = 0.0
    for number in range(graph.node_count - 1, -1, -1):
        node = graph.nodes[number]
        if node.action_count:
            before = node.value
            bellman_update(graph, node, discount)
            residual = max(residual, abs(node.value - before) / max(1.0, abs(before)))
    return residual


@kernel
def look_up(model: Model, search: Search) -> None:
    search.root = search.graph.node_for(model, search.state, ENDLESS)
