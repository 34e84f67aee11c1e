"""Exact solvers: backward induction for a horizon, and value or policy iteration for none."""

from contextlib import suppress
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from domains.compiled.jit import compiled, kernel
from domains.compiled.pointers import pointer_to
from domains.core.errors import InputError, MemoryCapError, require
from domains.core.model import NEGLIGIBLE, TOO_MANY, Model
from domains.core.problem import Feature, Packed, Problem
from planners.core.graph import MAX_MEMORY_MB, Graph, bellman_update
from planners.core.search import Search

Values = NDArray[np.float64]
SOLVER_MEMORY_MB = 256.0
ENDLESS = -1  # the depth of every node: there is one a state
_RESIDUAL = 1e-11
_MAX_EDGE_UPDATES = 5 * 10**9
_MAX_SWEEPS = 10**4  # of value iteration, before policy iteration takes over


class TooLargeError(InputError):
    def __init__(self, limit: str) -> None:
        super().__init__(f"too large to solve exactly: {limit}")


class Reachable:
    """The graph of the states that the start leads to, within `steps` if that is given."""

    def __init__(self, problem: Problem, steps: int | None, memory_mb: float) -> None:
        problem.require_features([Feature.TRANSITIONS], "an exact solver")
        require(0 < memory_mb <= MAX_MEMORY_MB, f"memory_mb must be in 0..{MAX_MEMORY_MB}")
        if Feature.UNLISTED_ACTIONS in problem.features():
            raise TooLargeError("a state has too many actions to list")
        self.problem, self.steps, self._model = problem, steps, problem.model
        self._limit = f"it needs more than the limit of memory_mb={memory_mb:g}"
        self.graph = graph = Graph(self._model.WORDS, memory_mb)
        self.version, search = problem.tables_version(), Search(self._model, graph=graph)
        try:
            self._has_prelude = _explore(self._model, search, ENDLESS if steps is None else steps)
        except MemoryCapError as error:
            raise TooLargeError(str(error) or self._limit) from None
        self.nodes = graph.array("nodes")[: graph.node_count]
        self.is_whole = bool((self.nodes["solved"] | (self.nodes["action_count"] > 0)).all())
        self._closing_costs = self.nodes["value"].copy()

    def value(self, horizon: int | None) -> float:
        if horizon is None:
            values = self.endless[0]
        else:
            values = self.induce(horizon + self._has_prelude, keep_all=False)[-1]
        return float(values[0]) / (self._model.discount if self._has_prelude else 1)

    def induce(self, steps: int, *, keep_all: bool) -> list[Values]:
        """The values with 0, 1, ... steps left, up to where they stop changing."""
        layers = [self._closing_costs]
        for _ in range(steps):
            _back_up(self.graph, self._model.discount, layers[-1], values := layers[-1].copy())
            if np.array_equal(values, layers[-1]):
                break
            layers[len(layers) if keep_all else 0 :] = [values]
            if keep_all and len(layers) * values.nbytes > self.graph.room:
                raise TooLargeError(self._limit)
        return layers

    @cached_property
    def endless(self) -> tuple[Values, NDArray[np.int64] | None]:
        """The values, and each node's action unless any with the best Q will do."""
        from planners.core import endless  # SciPy is slow to import

        graph, discount = self.graph, self._model.discount
        choices = cache(lambda: endless.Choices(graph, self._closing_costs))
        costs = graph.array("actions")["cost"][self._has_prelude : graph.action_count]
        if discount < 1 or (costs > 0).all() or not endless.has_cheap_loop(choices()):
            sweeps = min(_MAX_SWEEPS, _MAX_EDGE_UPDATES // max(1, graph.edge_count))
            if any(_sweep(graph, discount) <= _RESIDUAL for _ in range(sweeps)):
                return self.nodes["value"].copy(), None
        try:
            return endless.best_policy(choices(), discount)
        except endless.UnboundedError as error:
            cause, node = error.args
            state = self.problem.decode(graph.states.reshape(-1, self._model.WORDS)[node])
            fault = f"the value without an end is unbounded: {cause.format(repr(state))}"
            raise InputError(f"{fault}; give a discount, or a horizon") from None

    def number_of(self, state: Packed) -> int | None:
        with suppress(MemoryCapError):
            if (number := _look_up(self._model, self.graph, state)) < len(self.nodes):
                return number
        return None

    def q_values(self, number: int, later: Values) -> Values:
        q = np.empty(self.nodes[number]["action_count"])
        _write_q(self.graph, self._model.discount, later, number, q)
        return q


@kernel
def _explore(model: Model, search: Search, steps: int) -> bool:
    """Breadth first. A node's `visits` is its distance from the first decision."""
    graph = search.graph
    graph.clear()
    has_prelude = model.start(search.state)
    graph.nodes[graph.node_for(model, search.state, ENDLESS)].visits = -int(has_prelude)
    number = 0
    while number < graph.node_count:
        node, known = graph.nodes[number], graph.node_count
        if number == 0 and has_prelude:
            search.actions[0], search.costs[0] = 0, 0.0
            _add_children(model, search, number, 1)
        elif not node.solved and node.visits != steps:
            count = model.actions(graph.state_of(model, number), search.actions, search.costs)
            _add_children(model, search, number, count)
        for child in range(known, graph.node_count):
            graph.nodes[child].visits = node.visits + 1
        number += 1
    return has_prelude


@compiled
def _add_children(model: Model, search: Search, number: int, count: int) -> None:
    graph, node = search.graph, search.graph.nodes[number]
    state = graph.state_of(model, number)
    node.first_action = graph.add_actions(number, count, search.actions, search.costs)
    node.action_count = count
    for index in graph.actions_of(node):
        action = graph.actions[index]
        outcomes = model.outcomes(state, action.label, search.successors, search.probabilities)
        if outcomes == TOO_MANY:
            raise MemoryCapError("an action has too many outcomes to list")
        action.first_edge, action.edge_count = graph.edge_count, outcomes
        for outcome in range(outcomes):
            child = graph.node_for(model, search.successors + outcome * model.WORDS, ENDLESS)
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
def _back_up(graph: Graph, discount: float, later: Values, values: Values) -> None:
    for number in range(len(values)):
        if graph.nodes[number].action_count:
            values[number] = np.inf
            for index in graph.actions_of(graph.nodes[number]):
                values[number] = min(values[number], _q(graph, index, discount, later))


@kernel
def _write_q(graph: Graph, discount: float, later: Values, number: int, q: Values) -> None:
    for index in range(len(q)):
        q[index] = _q(graph, graph.nodes[number].first_action + index, discount, later)


@compiled
def _q(graph: Graph, index: int, discount: float, later: Values) -> float:
    action, expected = graph.actions[index], 0.0
    for place in graph.edges_of(action):
        edge = graph.edges[place]
        if edge.probability >= NEGLIGIBLE or later[edge.child] < np.inf:
            expected += edge.probability * later[edge.child]
    return float(action.cost + discount * expected)


@kernel
def _look_up(model: Model, graph: Graph, state: Packed) -> int:
    return graph.node_for(model, pointer_to(state), ENDLESS)
