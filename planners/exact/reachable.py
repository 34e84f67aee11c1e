"""The exact solvers. They list every reachable state, and solve by dynamic programming.

A finite horizon is solved by backward induction. An infinite horizon is solved by value iteration,
or by policy iteration where that would be wrong or slow. See Puterman, *Markov Decision Processes*
(1994), chapters 4, 6 and 7.
"""

from contextlib import suppress
from functools import cache, cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from domains.compiled.jit import compiled, kernel, prepared
from domains.compiled.pointers import pointer_to
from domains.compiled.structs import Floats, Int32s, Ints, Struct
from domains.core.dynamics import NEGLIGIBLE, TOO_MANY, Packed
from domains.core.errors import InputError, MemoryCapError, require
from domains.core.features import Feature
from domains.core.model import Model
from domains.core.problem import Problem, runtime_of
from domains.core.samples import count_samples
from planners.core.budget import Budget, BudgetSpentError
from planners.core.clocks import of_one_thread
from planners.core.setup import Setup, SetupLimitError
from planners.exact import policy_iteration
from planners.exact.value_iteration import ValueIteration, sweep
from planners.search.graph import MAX_MEMORY_MB, Graph

Values = NDArray[np.float64]
SOLVER_MEMORY_MB = 256.0
_NO_DEPTH = -1  # the depth of every node, so that each state has one node
_RESIDUAL = 1e-11
_SHARE_FOR_A_PACE = 0.1  # of the time allowed. Before that, a short stall could mislead
_MAX_EDGE_UPDATES = 5 * 10**9
_MAX_SWEEPS = 10**4  # of value iteration, before policy iteration takes over


class TooLargeError(InputError):
    def __init__(self, limit: str) -> None:
        super().__init__(f"too large to solve exactly: {limit}")


class Reachable:
    """The graph of the states that can be reached from the start. Node 0 is the start.

    Args:
        problem: It must list its transitions.
        steps: How many steps to follow from the start, or None for all.
        memory_mb: The cap on the graph and its values. Beyond it, TooLargeError is raised.
        setup: The time allowed. Beyond it, SetupLimitError is raised.
        gives_up_early: Whether to raise that as soon as the states that are already known could
            not be expanded in time, at the pace so far.

    Attributes:
        distances: By node, the fewest steps from the first decision.
        is_complete: Whether every reachable state was expanded.
    """

    def __init__(
        self,
        problem: Problem,
        steps: int | None,
        memory_mb: float,
        setup: Setup | None = None,
        *,
        gives_up_early: bool = False,
    ) -> None:
        runtime = runtime_of(problem)
        runtime.require([Feature.TRANSITIONS], "an exact solver")
        require(0 < memory_mb <= MAX_MEMORY_MB, f"memory_mb must be in 0..{MAX_MEMORY_MB}")
        if Feature.UNLISTED_ACTIONS in runtime.features:
            raise TooLargeError("a state has too many actions to list")
        self.problem = problem
        self._model = problem.model
        self._setup = setup or Setup()
        self._too_large = f"it needs more than the limit of memory_mb={memory_mb:g}"
        self.graph = graph = Graph(self._model.WORDS, memory_mb)
        self.version = runtime.tables_version()
        self.distances = np.zeros(len(graph.array("nodes")), np.int32)
        self._explore(_NO_DEPTH if steps is None else steps, gives_up_early)
        self.nodes = graph.array("nodes")[: graph.node_count]
        self.is_complete = bool((self.nodes["solved"] | (self.nodes["action_count"] > 0)).all())
        self._terminal_costs = self.nodes["value"].copy()

    def _explore(self, steps: int, gives_up_early: bool) -> None:
        setup = self._setup
        budget = Budget(clock=of_one_thread(setup.clock))
        listing = _Listing(self._model, graph=self.graph, budget=budget, distances=self.distances)
        explore = prepared(_explore, self._model, listing, steps, gives_up_early)
        budget.start(setup.as_budget(), budget.now())
        try:
            explore()
        except MemoryCapError as error:
            raise TooLargeError(str(error) or self._too_large) from None
        except BudgetSpentError:
            raise SetupLimitError(setup.limit_s) from None
        finally:
            count_samples(self.graph.edge_count)
        # With a random start, node 0 only draws the initial state. That step does not count.
        self._start_steps = -int(self.distances[0])

    def value(self, horizon: int | None) -> float:
        """Return the optimal expected cost from the start. None is the infinite horizon."""
        if horizon is None:
            values = self.stationary_solution[0]
        else:
            values = self.backward_induction(horizon + self._start_steps, keep_all=False)[-1]
        return float(values[0]) / self._model.discount**self._start_steps

    def backward_induction(self, steps: int, *, keep_all: bool) -> list[Values]:
        """Return the values with 0, 1, ... steps left until they stop changing, or the last."""
        layers = [self._terminal_costs]
        for _ in range(steps):
            self._setup.check_limit()
            values = layers[-1].copy()
            _back_up(self.graph, self._model.discount, layers[-1], values)
            if np.array_equal(values, layers[-1]):
                break
            if not keep_all:
                layers.clear()
            layers.append(values)
            if keep_all and len(layers) * values.nbytes > self.graph.bytes_left:
                raise TooLargeError(self._too_large)
        return layers

    @cached_property
    def stationary_solution(self) -> tuple[Values, NDArray[np.int64] | None]:
        """The infinite-horizon values, and each node's action, or None if any best one will do."""
        graph = self.graph
        discount = self._model.discount
        mdp = cache(lambda: policy_iteration.SparseMdp(graph, self._terminal_costs))
        costs = graph.array("actions")["cost"][self._start_steps : graph.action_count]
        if discount < 1 or (costs > 0).all() or not policy_iteration.has_nonpositive_loop(mdp()):
            sweeps = ValueIteration(graph, discount)
            for _ in range(min(_MAX_SWEEPS, _MAX_EDGE_UPDATES // max(1, graph.edge_count))):
                self._setup.check_limit()
                if sweep(sweeps) <= _RESIDUAL:
                    return sweeps.values, None
        try:
            return policy_iteration.best_policy(mdp(), discount, self._setup)
        except policy_iteration.UnboundedError as error:
            cause, node = error.args
            state = self.problem.decode(graph.states.reshape(-1, self._model.WORDS)[node])
            fault = f"the infinite-horizon value is unbounded: {cause.format(repr(state))}"
            raise InputError(f"{fault}; give a discount, or a horizon") from None

    def end_setup(self) -> None:
        """Lift the time limit, for what is solved on demand later."""
        self._setup = Setup()

    def number_of(self, state: Packed) -> int | None:
        """Return a state's node, or None if it cannot be reached."""
        with suppress(MemoryCapError):
            number = _look_up(self._model, self.graph, state)
            if number < len(self.nodes):
                return number
        return None

    def q_values(self, number: int, later: Values) -> Values:
        """Return a node's Q-values, given the values of all nodes one step later."""
        q = np.empty(self.nodes[number]["action_count"])
        _write_q(self.graph, self._model.discount, later, number, q)
        return q


class _Listing(Struct):
    """The working memory of listing the states."""

    graph: Graph
    budget: Budget
    distances: Int32s
    start: Ints
    actions: Ints
    costs: Floats
    successors: Ints
    probabilities: Floats

    def __init__(self, model: Model, **fields: Any) -> None:
        super().__init__(
            start=np.zeros(model.WORDS, np.int64),
            actions=np.zeros(model.max_actions, np.int64),
            costs=np.zeros(model.max_actions),
            successors=np.zeros(model.max_outcomes * model.WORDS, np.int64),
            probabilities=np.zeros(model.max_outcomes),
            **fields,
        )


@kernel
def _explore(model: Model, listing: _Listing, steps: int, gives_up_early: bool) -> None:
    """Expand the nodes breadth first, up to a distance of `steps`."""
    graph = listing.graph
    distances = listing.distances
    graph.clear()
    has_random_start = model.start(listing.start)
    distances[graph.node_for(model, listing.start, _NO_DEPTH)] = -1 if has_random_start else 0
    number = 0
    found = 1
    expanded = 0
    while number < graph.node_count:
        known = graph.node_count
        if number == 0 and has_random_start:
            listing.actions[0] = 0
            listing.costs[0] = 0.0
            _add_children(model, listing, number, 1)
        elif not graph.nodes[number].solved and distances[number] != steps:
            count = model.actions(graph.state_of(model, number), listing.actions, listing.costs)
            _add_children(model, listing, number, count)
        for child in range(known, graph.node_count):
            distances[child] = distances[number] + 1
            if not graph.nodes[child].solved and distances[child] != steps:
                found += 1
        if graph.nodes[number].action_count:
            expanded += 1
        number += 1
        share = listing.budget.share_spent()
        if gives_up_early and share > _SHARE_FOR_A_PACE and share * found > expanded:
            raise BudgetSpentError


@compiled
def _add_children(model: Model, listing: _Listing, number: int, count: int) -> None:
    graph = listing.graph
    node = graph.nodes[number]
    state = graph.state_of(model, number)
    node.first_action = graph.add_actions(number, count, listing.actions, listing.costs)
    node.action_count = count
    for index in graph.actions_of(node):
        action = graph.actions[index]
        outcomes = model.outcomes(state, action.label, listing.successors, listing.probabilities)
        if outcomes == TOO_MANY:
            raise MemoryCapError("an action has too many outcomes to list")
        action.first_edge = graph.edge_count
        action.edge_count = outcomes
        for outcome in range(outcomes):
            child = graph.node_for(model, listing.successors + outcome * model.WORDS, _NO_DEPTH)
            graph.add_edge(index, child, listing.probabilities[outcome])
        listing.budget.count_work(outcomes)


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
    action = graph.actions[index]
    expected = 0.0
    for place in graph.edges_of(action):
        edge = graph.edges[place]
        if edge.probability >= NEGLIGIBLE or later[edge.child] < np.inf:
            expected += edge.probability * later[edge.child]
    return float(action.cost + discount * expected)


@kernel
def _look_up(model: Model, graph: Graph, state: Packed) -> int:
    return graph.node_for(model, pointer_to(state), _NO_DEPTH)
