"""UCT (figure 2 of the paper). MaxUCT, UCT*, UCTB and UCTO are other choices of its ingredients."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from domains.compiled.jit import compiled, inlined, kernel, prepared
from domains.compiled.pointers import pick
from domains.compiled.renamed import keeps_old_keywords, keeps_old_members
from domains.compiled.rng import word_at
from domains.compiled.structs import Floats, Ints, Struct, Word
from domains.core.model import Model
from domains.core.problem import LISTED, Feature, Problem
from planners.core.budget import ROLLOUT
from planners.core.graph import NONE, Graph, Node
from planners.core.planner import Base
from planners.core.policy import Policy
from planners.core.search import Search, estimate, list_actions, plant_root
from planners.core.searcher import Reusing, Searcher
from planners.core.setup import Setup

SAMPLE, MEAN, MAX, BELLMAN = range(4)
OWN_Q, CONSTANT, ROOT_MEAN = range(3)

_CONFIDENCE = np.sqrt(2 * np.log(np.arange(4096).clip(min=1)))  # by visits
_WHOLE = 1 - 1e-12


@keeps_old_keywords
@keeps_old_members
@dataclass(frozen=True, kw_only=True)
class Uct(Reusing):
    """UCT. Its exploration constant is `exploration` times the `scale`."""

    base: Literal[Base, "none"] = "random"
    backup: Literal["mean", "sample", "max", "bellman"] = "mean"
    exploration: float = 1.0
    scale: Literal["q", "one", "root_mean"] = "q"
    prior_visits: int = field(default=0, metadata={"most": 10_000})
    common_random_numbers: bool = False
    trial: Literal["first_new", "to_the_end"] = "first_new"

    def needs(self) -> set[Feature]:
        bellman = LISTED if self.backup == "bellman" else set()
        return super().needs() | {*bellman, *[Feature.MINMIN] * (self.prior_visits > 0)}

    def _make_policy(self, problem: Problem, setup: Setup) -> Policy:
        searcher = Searcher(problem, self)
        setup = UctSetup(searcher.horizon, self)
        main = prepared(uct, searcher.model, searcher.search, setup)
        return searcher.use(main, hastens=setup.backup >= MAX)


class UctSetup(Struct):
    backup: int
    scale: int
    exploration: float
    prior_visits: int
    to_the_end: bool  # a trial adds every node it meets, and needs no rollout
    common_random_numbers: bool  # the k-th trial of each root action meets the same scenario
    root_mean: float
    seed: Word

    # The trial so far
    taken: Ints
    reached: Ints
    step_costs: Floats

    def __init__(self, horizon: int, planner: Uct) -> None:
        super().__init__(
            taken=np.zeros(horizon, np.int64),
            reached=np.zeros(horizon, np.int64),
            step_costs=np.zeros(horizon),
            backup=("sample", "mean", "max", "bellman").index(planner.backup),
            scale=("q", "one", "root_mean").index(planner.scale),
            exploration=planner.exploration,
            common_random_numbers=planner.common_random_numbers,
            prior_visits=planner.prior_visits,
            to_the_end=planner.trial == "to_the_end",
        )


@kernel
def uct(model: Model, search: Search, setup: UctSetup) -> None:
    plant_root(model, search)
    meter, root = search.meter, search.graph.nodes[search.root]
    setup.root_mean, setup.seed = 0.0, search.rng.word()
    while meter.has_iterations() and not root.solved:
        steps = descend(model, search, setup)
        cost = value_leaf(model, search, setup.reached[steps - 1])
        cost = back_up(model, search, setup, steps, cost)
        meter.iterations += 1
        setup.root_mean += (cost - setup.root_mean) / meter.iterations
        meter.spend(2 * ROLLOUT)


@compiled
@inlined
def descend(model: Model, search: Search, setup: UctSetup) -> int:
    """Walk from the root to a node that is new or solved; return the number of steps."""
    graph, rng, number, steps = search.graph, search.rng, search.root, 0
    while True:
        node, state = graph.nodes[number], graph.state_of(model, number)
        if node.action_count == 0:
            _add_actions(model, search, setup, number)
        index = _select(graph, setup, node)
        action, known = graph.actions[index], graph.node_count
        if steps == 0:
            rng.scenario = (
                word_at(setup.seed, action.visits) if setup.common_random_numbers else rng.word()
            )
            model.sample_scenario(state, rng)
        cost_residual = model.sample(state, action.label, rng, search.successors)
        number = graph.node_for(model, search.successors, node.depth - 1)
        setup.taken[steps], setup.reached[steps] = index, number
        setup.step_costs[steps], steps = action.cost + cost_residual, steps + 1
        if graph.nodes[number].solved or (number >= known and not setup.to_the_end):
            return steps


@compiled
def _add_actions(model: Model, search: Search, setup: UctSetup, number: int) -> None:
    graph, node = search.graph, search.graph.nodes[number]
    state = graph.state_of(model, number)
    count = list_actions(model, search, state)
    first = graph.add_actions(number, count, search.actions, search.costs)
    if setup.prior_visits:
        model.optimistic_values(state, node.depth, count, search.actions, search.costs)
        for index in range(count):
            action = graph.actions[first + index]
            action.q, action.visits = search.costs[index], setup.prior_visits
            action.spread = 1.0 / math.sqrt(setup.prior_visits)
    node.first_action, node.action_count, node.visits = first, count, count * setup.prior_visits


@compiled
@inlined
def _select(graph: Graph, setup: UctSetup, node: Node) -> int:
    """An untried action if there is one, else the least Q - C sqrt(2 ln N(s) / N(a, s))."""
    if node.visits < node.action_count:
        return int(node.first_action + node.visits)
    if node.visits < len(_CONFIDENCE):
        reach = setup.exploration * _CONFIDENCE[node.visits]
    else:
        reach = setup.exploration * math.sqrt(2.0 * math.log(node.visits))
    if setup.scale == OWN_Q:
        chosen, least_q = _least_bound(graph, node, reach, 0.0)
        if least_q > 0.0:
            return chosen
        # A Q of zero would never be explored again, so all borrow the largest magnitude.
        largest = 0.0
        for index in graph.actions_of(node):
            largest = max(largest, abs(graph.actions[index].q))
        reach *= largest if largest > 0.0 else 1.0
    elif setup.scale == ROOT_MEAN:
        reach *= abs(setup.root_mean)
    return _least_bound(graph, node, 0.0, reach)[0]


@compiled
@inlined
def _least_bound(graph: Graph, node: Node, relative: float, absolute: float) -> tuple[int, float]:
    """The unsolved action with the least lower bound, and the least Q."""
    chosen, least, least_q = node.first_action, np.inf, np.inf
    for index in graph.actions_of(node):
        action = graph.actions[index]
        bound = action.q - (relative * action.q + absolute) * action.spread
        is_better = (bound < least) & (not action.solved)
        chosen, least = pick(is_better, index, chosen), pick(is_better, bound, least)
        least_q = min(least_q, action.q)
    return chosen, least_q


@compiled
def value_leaf(model: Model, search: Search, number: int) -> float:
    leaf = search.graph.nodes[number]
    if not leaf.solved:
        search.tip_seeds[0] = search.rng.scenario
        estimate(model, search, search.state, search.graph.state_of(model, number), 1, leaf.depth)
        leaf.value = search.tip_values[0]
    return float(leaf.value)


@compiled
@inlined
def back_up(model: Model, search: Search, setup: UctSetup, steps: int, cost: float) -> float:
    """Update the trial's actions from the last to the first; return what the root was passed."""
    graph, keeps_edges = search.graph, setup.backup >= MAX or search.keeps_edges
    for step in range(steps - 1, -1, -1):
        if keeps_edges:
            _record_outcome(model, graph, setup, step)
        action = graph.actions[setup.taken[step]]
        node = graph.nodes[action.node]
        node.visits += 1
        action.visits += 1
        share = 1.0 / action.visits
        action.spread = math.sqrt(share)
        cost = setup.step_costs[step] + model.discount * cost
        if setup.backup >= MAX:
            _back_up_values(graph, setup, step, model.discount)
        else:
            action.q += (cost - action.q) * share
            if setup.backup == MEAN:
                cost = action.q
    return cost


@compiled
def _record_outcome(model: Model, graph: Graph, setup: UctSetup, step: int) -> None:
    """Count a visit on the edge that a step took, adding the edge if it is new."""
    index, child = setup.taken[step], setup.reached[step]
    action = graph.actions[index]
    place = action.first_edge
    while place != NONE and graph.edges[place].child != child:
        place = graph.edges[place].next
    if place == NONE:
        probability = 0.0
        if setup.backup == BELLMAN:
            state = graph.state_of(model, action.node)
            probability = model.probability(state, action.label, graph.state_of(model, child))
        place = graph.add_edge(index, child, probability)
        graph.edges[place].next, action.first_edge = action.first_edge, place
    graph.edges[place].visits += 1


@compiled
def _back_up_values(graph: Graph, setup: UctSetup, step: int, discount: float) -> None:
    """Keller and Helmert's backups. Q averages the values of the outcomes seen so far, weighted by
    their visits (MAX) or by their probabilities (BELLMAN), and V is the best Q."""
    action = graph.actions[setup.taken[step]]
    total, weights, all_solved, place = 0.0, 0.0, True, action.first_edge
    while place != NONE:
        edge = graph.edges[place]
        child, place = graph.nodes[edge.child], edge.next
        weight = edge.probability if setup.backup == BELLMAN else float(edge.visits)
        total, weights = total + weight * child.value, weights + weight
        all_solved &= child.solved
    if setup.backup == MAX:  # a simulator's costs are known only from samples
        cost_residual = setup.step_costs[step] - action.cost - action.cost_residual
        action.cost_residual += cost_residual / (action.visits - setup.prior_visits)
    action.q = action.cost + action.cost_residual + discount * total / weights
    action.solved = setup.backup == BELLMAN and all_solved and weights >= _WHOLE

    node = graph.nodes[action.node]
    node.value, node.solved = np.inf, True
    for index in graph.actions_of(node):
        sibling = graph.actions[index]
        node.value = min(node.value, sibling.q if sibling.visits else np.inf)
        node.solved &= sibling.solved
