"""UCT, the usual form of Monte Carlo tree search (MCTS), and its variants.

A trial walks down from the root. At each node it picks an action by the UCB1 rule, which weighs a
low mean cost against few visits, and samples a successor. It values the first new node by a
rollout, and passes the cost back up. MaxUCT, UCT*, UCTB and UCTO differ only in the backup, the
exploration constant, the first values and the length of a trial.

Sources: Kocsis and Szepesvari, *Bandit Based Monte-Carlo Planning* (ECML 2006), as in figure 2 of
Bonet and Geffner (AAAI 2012); Keller and Helmert (ICAPS 2013) for MaxUCT and UCT*; Eyerich, Keller
and Helmert (AAAI 2010) for UCTB and UCTO; Couëtoux et al. (LION 2011) for progressive widening.
"""

import math
from collections.abc import Set
from dataclasses import dataclass
from typing import Annotated, Literal, get_args

import numpy as np
from pydantic import Field

from domains.compiled.jit import compiled, inlined, kernel, prepared
from domains.compiled.pointers import pick
from domains.compiled.rng import word_at
from domains.compiled.structs import Floats, Ints, Struct, Word, method
from domains.core.base_policies import choose
from domains.core.box import AT_REST
from domains.core.dynamics import GOAL, copy_state
from domains.core.features import LISTED, Feature
from domains.core.model import OWN, Model
from domains.core.problem import Problem
from planners.core.options import Amount, Count, Share
from planners.core.setup import Setup
from planners.search.graph import NONE, Graph, Node
from planners.search.guidance import Base
from planners.search.leaves import LEAVES_AT_ONCE
from planners.search.policy import SearchPolicy
from planners.search.state import (
    Search,
    list_actions,
    put_default_first,
    sort_actions,
    start_search,
)
from planners.searching import GraphPlanner

SAMPLE, MEAN, MAX, BELLMAN = range(4)
OWN_Q, CONSTANT, ROOT_MEAN = range(3)
Untried = Literal["random", "first", "last", "cheapest", "optimistic", "goal"]
SHUFFLED, FIRST, LAST, CHEAPEST, OPTIMISTIC, GOAL_FIRST = range(6)

_CONFIDENCE = np.sqrt(2 * np.log(np.arange(4096).clip(min=1)))  # by visits
_BARRIER = np.array([0.0, np.inf])
_CERTAIN = 1 - 1e-12


@dataclass(frozen=True, kw_only=True)
class Uct(GraphPlanner):
    """UCT, the usual form of Monte Carlo tree search (MCTS). An iteration is one trial.

    Args:
        base: The base policy whose rollouts value new nodes, or "none" to use the heuristic.
        backup: What a trial passes up: the updated "mean" Q-value, as in the program of Bonet and
            Geffner; its own "sample", as in their paper; or the best Q-value, with outcomes
            weighted by visits ("max", MaxUCT) or by probability ("bellman", UCT*, which also
            labels solved nodes).
        exploration: The exploration constant is this times the `scale`.
        scale: The action's own absolute "q", or "one", or the "root_mean" cost.
        prior_visits: Each action starts with so many visits at its optimistic value.
        common_random_numbers: Whether the k-th trial of every root action meets the same scenario.
        trial: Whether a trial stops at its "first_new" node, or adds nodes "to_the_end".
        leaf_rollouts: A new node's value is the mean of so many rollouts, from 1 to 32. Many
            problems run several rollouts at once much faster than one after another.
        untried: Which untried action goes next: a "random" one, the "first" or the "last" by the
            model's numbering, the "cheapest", the one with the best "optimistic" value, or one
            that reaches a "goal" in a sampled step. Ties are broken at random.
        widen_actions: For continuous actions: after n visits, a node has n to this power of them.
            With 0 it has the model's fixed sample.
        widen_outcomes: After n visits, an action has sampled n to this power of its outcomes, and
            has revisited those at its other visits. With 0 it samples at every visit.

    Example:
        >>> from domains import Sailing
        >>> from planners import Agent, Uct
        >>> agent = Agent(Sailing(5), Uct(exploration=0.5, backup="max"))
        >>> decision = agent.decide((0, 0, 1), iterations=100)
    """

    base: Literal[Base, "none"] = "random"
    backup: Literal["mean", "sample", "max", "bellman"] = "mean"
    exploration: Amount = 1.0
    scale: Literal["q", "one", "root_mean"] = "q"
    prior_visits: Annotated[Count, Field(le=10_000)] = 0
    common_random_numbers: bool = False
    trial: Literal["first_new", "to_the_end"] = "first_new"
    leaf_rollouts: Annotated[Count, Field(ge=1, le=LEAVES_AT_ONCE)] = 1
    untried: Untried = "random"
    widen_actions: Share = 0.0
    widen_outcomes: Share = 0.0

    def idle_options(self) -> set[str]:
        return super().idle_options() | ({"untried"} if self.widen_actions else set())

    def needs(self, offered: Set[Feature]) -> set[Feature]:
        needs = super().needs(offered)
        if self.widen_actions:
            needs.add(Feature.CONTINUOUS)
        if self.backup == "bellman":
            needs |= LISTED
        return needs

    def _uses_minmin(self) -> bool:
        return super()._uses_minmin() or self.prior_visits > 0 or self.untried == "optimistic"

    def _make_policy(self, problem: Problem, setup: Setup) -> SearchPolicy:
        settings = self._settings(problem)._replace(lists_actions=not self.widen_actions)
        policy = SearchPolicy(settings, setup)
        kind = WideningContext if self.widen_actions or self.widen_outcomes else UctContext
        context = kind(policy.horizon, self)
        run = prepared(uct, policy.model, policy.search, context)
        return policy.use_kernels(run, breaks_ties=context.backup >= MAX)


class UctContext(Struct):
    """The options and working memory of UCT."""

    backup: int
    scale: int
    exploration: float
    prior_visits: int
    leaf_rollouts: int
    untried: int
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
            leaf_rollouts=1 if planner.base == "none" else planner.leaf_rollouts,
            untried=get_args(Untried).index(planner.untried),
            to_the_end=planner.trial == "to_the_end",
        )

    @method
    @inlined
    def choose_action(self, model: Model, search: Search, number: int) -> int:
        node = search.graph.nodes[number]
        if node.action_count == 0:
            _add_actions(model, search, self, number)
        return _select(search.graph, self, node)

    @method
    @inlined
    def take_step(self, model: Model, search: Search, step: int, number: int) -> int:
        """Take the trial's action in a node. Note its cost, and return the next node."""
        graph = search.graph
        action = graph.actions[self.taken[step]]
        state = graph.state_of(model, number)
        residual = model.sample(state, action.label, search.rng, search.successors)
        self.step_costs[step] = action.cost + residual
        return graph.node_for(model, search.successors, graph.nodes[number].depth - 1)

    @method
    @inlined
    def record_step(self, model: Model, search: Search, step: int) -> None:
        if self.backup >= MAX or search.keeps_edges:
            _record_outcome(model, search.graph, self, step)


# Compiled code has no super().
_choose_listed = UctContext.choose_action
_sample_step = UctContext.take_step


class WideningContext(UctContext):
    """UCT with progressive widening, whose tree can grow deep although no two samples are alike."""

    action_power: float
    outcome_power: float

    def __init__(self, horizon: int, planner: Uct) -> None:
        super().__init__(horizon, planner)
        self.action_power = planner.widen_actions
        self.outcome_power = planner.widen_outcomes or 1.0

    @method
    def choose_action(self, model: Model, search: Search, number: int) -> int:
        graph = search.graph
        node = graph.nodes[number]
        if not self.action_power:
            return _choose_listed(self, model, search, number)
        newest = node.first_action + node.action_count - 1
        if node.action_count and not graph.actions[newest].visits:  # its trial was cut short
            return int(newest)
        if node.action_count >= (node.visits + 1.0) ** self.action_power:
            return _select(graph, self, node)
        state = graph.state_of(model, number)
        label = model.random_action(state, search.rng)
        if node.action_count == 0 and search.policy.kind == OWN:
            label, _ = choose(model, search.policy, state, node.depth, search.rng)
        elif node.action_count == 0:
            label = AT_REST
        return graph.append_action(number, label, model.action_cost(state, label))

    @method
    def take_step(self, model: Model, search: Search, step: int, number: int) -> int:
        graph = search.graph
        action = graph.actions[self.taken[step]]
        sampled = self._samples_after(action.visits)
        if sampled < self._samples_after(action.visits + 1):
            return _sample_step(self, model, search, step, number)
        place = action.first_edge
        left = search.rng.below(sampled)
        while left >= graph.edges[place].visits:
            left -= graph.edges[place].visits
            place = graph.edges[place].next
        self.step_costs[step] = action.cost + action.cost_residual
        return int(graph.edges[place].child)

    @method
    def record_step(self, model: Model, search: Search, step: int) -> None:
        """Count only the outcomes that were sampled, so that revisits keep their proportions."""
        action = search.graph.actions[self.taken[step]]
        sampled = self._samples_after(action.visits + 1)
        if sampled > self._samples_after(action.visits):
            if self.outcome_power < 1.0 or self.backup >= MAX or search.keeps_edges:
                _record_outcome(model, search.graph, self, step)
            if self.backup != MAX:  # that backup keeps this mean itself
                residual = self.step_costs[step] - action.cost
                action.cost_residual += (residual - action.cost_residual) / sampled

    @method
    def _samples_after(self, visits: int) -> int:
        return math.ceil(float(visits - self.prior_visits) ** self.outcome_power)


@kernel
def uct(model: Model, search: Search, context: UctContext) -> None:
    start_search(model, search)
    budget = search.budget
    root = search.graph.nodes[search.root]
    context.root_mean = 0.0
    context.seed = search.rng.word()
    while budget.has_iterations() and not root.solved:
        steps = descend(model, search, context)
        cost = value_leaf(model, search, context.reached[steps - 1], context.leaf_rollouts)
        cost = back_up(model, search, context, steps, cost)
        budget.done += 1
        context.root_mean += (cost - context.root_mean) / budget.done
        budget.count_work(steps)


@compiled
@inlined
def descend(model: Model, search: Search, context: UctContext) -> int:
    """Walk from the root to a node that is new or solved; return the number of steps."""
    graph = search.graph
    rng = search.rng
    number = search.root
    steps = 0
    while True:
        index = context.choose_action(model, search, number)
        context.taken[steps] = index
        known = graph.node_count
        if steps == 0:
            if context.common_random_numbers:
                rng.scenario = word_at(context.seed, graph.actions[index].visits)
            else:
                rng.scenario = rng.word()
            model.sample_scenario(graph.state_of(model, number), rng)
        number = context.take_step(model, search, steps, number)
        context.reached[steps] = number
        steps += 1
        search.budget.count_samples(1)
        if graph.nodes[number].solved or (number >= known and not context.to_the_end):
            return steps


@compiled
def _add_actions(model: Model, search: Search, context: UctContext, number: int) -> None:
    graph = search.graph
    node = graph.nodes[number]
    state = graph.state_of(model, number)
    count = list_actions(model, search, state)
    if context.untried != SHUFFLED:
        _rank_untried(model, search, context.untried, state, node.depth, count)
        sort_actions(search, search.policy.values, count)
    if number == search.root:
        put_default_first(search, count)
    first = graph.add_actions(number, count, search.actions, search.costs)
    if context.prior_visits:
        model.optimistic_values(state, node.depth, count, search.actions, search.costs)
        for index in range(count):
            action = graph.actions[first + index]
            action.q = search.costs[index]
            action.visits = context.prior_visits
            action.inverse_sqrt_visits = 1.0 / math.sqrt(context.prior_visits)
    node.first_action = first
    node.action_count = count
    node.visits = count * context.prior_visits


@compiled
def _rank_untried(
    model: Model, search: Search, order: int, state: Ints, depth: int, count: int
) -> None:
    """Write a key for each listed action into `policy.values`. The least is tried first."""
    keys = search.policy.values
    for index in range(count):
        label = search.actions[index]
        if order == FIRST:
            keys[index] = label
        elif order == LAST:
            keys[index] = -label
        elif order == GOAL_FIRST:
            search.budget.count_samples(1)
            model.sample(state, label, search.rng, search.successors)
            keys[index] = model.status(search.successors) != GOAL
        else:
            keys[index] = search.costs[index]
    if order == OPTIMISTIC:
        model.optimistic_values(state, depth, count, search.actions, keys)


@compiled
@inlined
def _select(graph: Graph, context: UctContext, node: Node) -> int:
    """Pick an untried action, or else the one with the least Q - C sqrt(2 ln N(s) / N(a, s))."""
    if node.visits < node.action_count:
        return int(node.first_action + node.visits)
    if node.visits < len(_CONFIDENCE):
        bonus = context.exploration * _CONFIDENCE[node.visits]
    else:
        bonus = context.exploration * math.sqrt(2.0 * math.log(node.visits))
    if context.scale == OWN_Q:
        chosen, least_q = _least_bound(graph, node, bonus, 0.0)
        if least_q > 0.0:
            return chosen
        # A Q of zero would never be explored again, so all borrow the largest magnitude.
        largest = 0.0
        for index in graph.actions_of(node):
            largest = max(largest, abs(graph.actions[index].q))
        bonus *= largest if largest > 0.0 else 1.0
    elif context.scale == ROOT_MEAN:
        bonus *= abs(context.root_mean)
    return _least_bound(graph, node, 0.0, bonus)[0]


@compiled
@inlined
def _least_bound(graph: Graph, node: Node, relative: float, absolute: float) -> tuple[int, float]:
    """Return the unsolved action with the least confidence bound, and the least Q."""
    chosen = node.first_action
    least = np.inf
    least_q = np.inf
    for index in graph.actions_of(node):
        action = graph.actions[index]
        bound = action.q - (relative * action.q + absolute) * action.inverse_sqrt_visits
        bound += _BARRIER[np.int64(action.solved)]  # a branch here could not be predicted
        chosen = pick(bound < least, index, chosen)
        least = min(least, bound)
        least_q = min(least_q, action.q)
    return chosen, least_q


@compiled
def value_leaf(model: Model, search: Search, number: int, count: int) -> float:
    """Return the mean of `count` rollouts. The first goes on in the trial's scenario."""
    leaf = search.graph.nodes[number]
    if not leaf.solved:
        state = search.graph.state_of(model, number)
        scenario = search.rng.scenario
        total = 0.0
        for index in range(count):
            copy_state(model, state, search.leaves.states + index * model.WORDS)
            search.leaves.seeds[index] = word_at(scenario, -index) if index else scenario
        search.leaves.estimate(model, search.state, search.leaves.states, count, leaf.depth)
        for index in range(count):
            total += search.leaves.values[index]
        leaf.value = total / count
    return float(leaf.value)


@compiled
@inlined
def back_up(model: Model, search: Search, context: UctContext, steps: int, cost: float) -> float:
    """Update the trial's actions from the last to the first; return what the root was passed."""
    graph = search.graph
    for step in range(steps - 1, -1, -1):
        context.record_step(model, search, step)
        action = graph.actions[context.taken[step]]
        node = graph.nodes[action.node]
        node.visits += 1
        action.visits += 1
        share = 1.0 / action.visits
        action.inverse_sqrt_visits = math.sqrt(share)
        cost = context.step_costs[step] + model.discount * cost
        if context.backup >= MAX:
            _back_up_values(graph, context, step, model.discount)
        else:
            action.q += (cost - action.q) * share
            if context.backup == MEAN:
                cost = action.q
    return cost


@compiled
def _record_outcome(model: Model, graph: Graph, context: UctContext, step: int) -> None:
    """Count a visit on the edge that a step took, adding the edge if it is new."""
    index = context.taken[step]
    child = context.reached[step]
    action = graph.actions[index]
    place = action.first_edge
    while place != NONE and graph.edges[place].child != child:
        place = graph.edges[place].next
    if place == NONE:
        probability = 0.0
        if context.backup == BELLMAN:
            state = graph.state_of(model, action.node)
            probability = model.probability(state, action.label, graph.state_of(model, child))
        place = graph.add_edge(index, child, probability)
        graph.edges[place].next = action.first_edge
        action.first_edge = place
    graph.edges[place].visits += 1


@compiled
def _back_up_values(graph: Graph, context: UctContext, step: int, discount: float) -> None:
    """Apply Keller and Helmert's backup, in which a node's value is its best Q.

    Q averages the outcomes seen so far, by their visits (MAX) or by their probabilities (BELLMAN).
    """
    action = graph.actions[context.taken[step]]
    total = 0.0
    weights = 0.0
    all_solved = True
    place = action.first_edge
    while place != NONE:
        edge = graph.edges[place]
        child = graph.nodes[edge.child]
        place = edge.next
        weight = edge.probability if context.backup == BELLMAN else float(edge.visits)
        total += weight * child.value
        weights += weight
        all_solved &= child.solved
    if context.backup == MAX:  # a simulator's costs are known only from samples
        cost_residual = context.step_costs[step] - action.cost - action.cost_residual
        action.cost_residual += cost_residual / (action.visits - context.prior_visits)
    action.q = action.cost + action.cost_residual + discount * total / weights
    action.solved = context.backup == BELLMAN and all_solved and weights >= _CERTAIN

    node = graph.nodes[action.node]
    node.value = np.inf
    node.solved = True
    for index in graph.actions_of(node):
        sibling = graph.actions[index]
        node.value = min(node.value, sibling.q if sibling.visits else np.inf)
        node.solved &= sibling.solved
