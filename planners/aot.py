"""Anytime AO* (AOT), and AO* as its special case.

AO* grows an AND/OR graph by expanding a tip of the best partial graph, which is the part that the
best actions reach. Those tips are IN, and all others are OUT. AOT expands an OUT tip too, with
probability p. So it needs no admissible heuristic, may value tips by rollouts, and is optimal once
no tip is left. It prefers the tips with the least |delta|: the change in a tip's value that would
alter the best partial graph.

Source: Bonet and Geffner, *Action Selection for MDPs: Anytime AO* vs. UCT* (AAAI 2012), figures 1
and 3. The line numbers in this module are those of the figures.
"""

from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import numpy as np

from domains.compiled.jit import compiled, kernel, prepared
from domains.compiled.structs import Int32s, Struct
from domains.core.features import Feature
from domains.core.model import Model, is_tied
from domains.core.problem import Problem
from planners.core.admissibility import check_pruning
from planners.core.expansion import expand, queue_tip, value_tips
from planners.core.graph import NONE, Graph, Node, update_q
from planners.core.planner import Base, ExpandingPlanner
from planners.core.policy import Policy
from planners.core.search import Search, start_search
from planners.core.search_policy import SearchPolicy
from planners.core.setup import Setup
from planners.core.tip_queue import BestTips, Entry

MAX_BATCH = 1 << 20

# Tied actions have delta 0. Just above 0, dividing by probabilities still puts likelier tips first.
_TIE_MARGIN = 1e-30


@dataclass(frozen=True, kw_only=True)
class _Batching(ExpandingPlanner):
    batch: float = field(default=0.1, metadata={"most": 1})

    def _use_aot(self, policy: SearchPolicy, **settings: float) -> Policy:
        search, discount = policy.search, policy.problem.discount
        context = AotContext(policy.horizon, batch=self.batch, **settings)
        policy.mark_deltas = partial(mark_deltas, search, context, discount)
        return policy.use_kernels(
            prepared(aot, policy.model, search, context),
            update_root=prepared(finish_propagation, search, context, discount),
            breaks_ties=True,
        )


@dataclass(frozen=True, kw_only=True)
class Aot(_Batching):
    """Anytime AO* (AOT). An iteration is one expansion.

    It also takes the options of all searches, such as `horizon` and `memory_mb`.

    Args:
        base: The base policy whose rollouts value the tips, or "none" to use the heuristic.
        p: The probability of expanding a tip outside the best partial graph.
        batch: The share of the iterations after which the tips are ranked again.
        tips: "delta" expands the tips that most affect the choice, and "random" any tip.
        resample: When a tip gets another rollout: when an "expansion" reaches it again, or at
            each "update" of a parent.
    """

    base: Literal[Base, "none"] = "random"
    p: float = field(default=0.5, metadata={"most": 1})
    tips: Literal["delta", "random"] = "delta"
    resample: Literal["expansion", "update"] = "expansion"

    def check_fit(self, problem: Problem) -> None:
        """With continuous actions it samples the outcomes too, and so needs no transitions."""
        needs = self.needs()
        if Feature.CONTINUOUS in problem.features() and self.base != "greedy":
            needs.remove(Feature.TRANSITIONS)
        problem.require_features(needs, type(self).__name__)

    def _make_policy(self, problem: Problem, setup: Setup) -> Policy:
        return self._use_aot(
            SearchPolicy(problem, self, setup),
            p=self.p,
            random_tips=self.tips == "random",
            resample_on_update=self.resample == "update" and self.base != "none",
        )


@dataclass(frozen=True, kw_only=True)
class AoStar(_Batching):
    """AO*. An iteration is one expansion. It is optimal only if the heuristic is admissible.

    It also takes the options of all searches, such as `horizon` and `memory_mb`.

    Args:
        batch: The share of the iterations after which the tips are ranked again.
    """

    def _make_policy(self, problem: Problem, setup: Setup) -> Policy:
        policy = SearchPolicy(problem, self, setup)
        pruning = check_pruning(self, problem, setup, is_table_complete=policy.is_table_complete)
        policy.add_note(pruning.caveat)
        return self._use_aot(policy, inside_only=pruning.is_allowed)


class AotContext(Struct):
    """The options and working memory of AOT."""

    p: float
    batch: float  # N, as a share of the iterations
    inside_only: bool
    random_tips: bool
    resample_on_update: bool

    inside: BestTips
    outside: BestTips
    stale: Int32s  # by depth: a list of the nodes whose parents need updating
    propagation_s: float  # what propagation last took for each expansion

    def __init__(self, horizon: int, **fields: float) -> None:
        super().__init__(
            inside=BestTips(entries=Entry.rows(MAX_BATCH)),
            outside=BestTips(entries=Entry.rows(MAX_BATCH)),
            stale=np.full(horizon + 1, NONE),
            **fields,
        )


@kernel
def aot(model: Model, search: Search, context: AotContext) -> None:
    """Search. Call `finish_propagation` afterwards, however this ends."""
    budget = search.budget
    start_search(model, search)
    while budget.has_iterations():
        size = min(max(1, int(context.batch * budget.expected_iterations())), MAX_BATCH)
        select_tips(search, context, size, model.discount)
        deadline, before = budget.deadline, budget.iterations
        while budget.iterations < before + size and budget.has_iterations():
            tip = next_tip(search, context)
            if tip == NONE:
                break
            expand(model, search, tip)
            attach(search, context, tip)
            budget.iterations += 1
            budget.deadline -= context.propagation_s  # leave time to propagate it
            if context.resample_on_update:
                propagate_resampling(model, search, context)
        if budget.iterations == before:
            return
        # A batch's tips were all chosen beforehand, so propagating once gives the same values.
        started = budget.now()
        propagate(search, context, model.discount)
        context.propagation_s = (budget.now() - started) / (budget.iterations - before)
        budget.deadline = deadline


@kernel
def finish_propagation(search: Search, context: AotContext, discount: float) -> None:
    """Bring the root up to date with the last batch, which may have been interrupted."""
    propagate(search, context, discount)


@kernel
def mark_deltas(search: Search, context: AotContext, discount: float) -> None:
    select_tips(search, context, 1, discount)


@compiled
def next_tip(search: Search, context: AotContext) -> int:
    """Lines 4.1 and 4.2: take an OUT tip with probability p, or whichever kind is left."""
    inside, outside = context.inside, context.outside
    if outside.has_tips() and (not inside.has_tips() or search.rng.uniform() < context.p):
        return outside.take()
    return inside.take() if inside.has_tips() else NONE


@compiled
def select_tips(search: Search, context: AotContext, size: int, discount: float) -> None:
    """Compute |delta| from the root down, and queue the tips where it is least.

    The order is breadth first, so that a node is taken up only after all its parents.
    """
    graph = search.graph
    context.inside.reset(size)
    context.outside.reset(size)
    graph.begin_traversal(search.root)
    graph.nodes[search.root].delta, graph.nodes[search.root].inside = np.inf, True
    taken, queued = 0, 1
    while taken < queued:
        number = graph.queue[taken]
        node, taken = graph.nodes[number], taken + 1
        if node.action_count:
            queued = _pass_delta_down(graph, context, node, queued, discount)
        elif not node.solved:
            key = search.rng.uniform() if context.random_tips else node.delta
            (context.inside if node.inside else context.outside).offer(key, -node.depth, number)
        search.budget.count_work(1 + node.action_count)
    context.inside.sort(search.budget)
    context.outside.sort(search.budget)


@compiled
def _pass_delta_down(
    graph: Graph, context: AotContext, node: Node, queued: int, discount: float
) -> int:
    runner_up, best_count = np.inf, 0
    for index in graph.actions_of(node):
        q = graph.actions[index].q
        is_best = is_tied(q, node.value)
        best_count += 1 if is_best else 0
        runner_up = min(runner_up, np.inf if is_best else q)
    margin = _TIE_MARGIN if best_count > 1 else runner_up - node.value

    for index in graph.actions_of(node):
        action = graph.actions[index]
        is_best = is_tied(action.q, node.value)
        inside, regret = node.inside and is_best, 0.0 if is_best else action.q - node.value
        if inside:
            delta = min(node.delta, margin)
        elif context.inside_only:
            continue
        else:
            delta = regret if node.inside else node.delta + regret
        for place in graph.edges_of(action):
            edge = graph.edges[place]
            child, child_delta = graph.nodes[edge.child], delta / (discount * edge.probability)
            if child.last_traversal == graph.traversals:
                child.delta, child.inside = min(child.delta, child_delta), child.inside | inside
            else:
                child.last_traversal, child.delta, child.inside = (
                    graph.traversals,
                    child_delta,
                    inside,
                )
                graph.queue[queued] = edge.child
                queued += 1
    return queued


@compiled
def attach(search: Search, context: AotContext, number: int) -> None:
    """Make a node that was just expanded a parent of its children."""
    graph = search.graph
    for index in graph.actions_of(graph.nodes[number]):
        action = graph.actions[index]
        action.stale = True
        for place in graph.edges_of(action):
            edge = graph.edges[place]
            child = graph.nodes[edge.child]
            if search.uses_rollouts and child.action_count == 0 and child.first_parent != NONE:
                _mark_stale(graph, context, edge.child)  # other parents must see its new sample
            if not child.solved:
                edge.next, child.first_parent = child.first_parent, place
    _mark_stale(graph, context, number)


@compiled
def _mark_stale(graph: Graph, context: AotContext, number: int) -> None:
    node = graph.nodes[number]
    if not node.stale:
        node.stale, node.next_stale = True, context.stale[node.depth]
        context.stale[node.depth] = number


@compiled
def propagate(search: Search, context: AotContext, discount: float) -> None:
    """Line 6: update every ancestor of what has changed, bottom up, each once."""
    for depth in range(search.horizon + 1):
        while context.stale[depth] != NONE:
            _update_first(search, context, depth, discount)


@compiled
def propagate_resampling(model: Model, search: Search, context: AotContext) -> None:
    """Propagate, and give a tip another rollout whenever an older parent reads its value."""
    newest = search.graph.actions[search.graph.action_count - 1].node
    for depth in range(search.horizon + 1):
        while context.stale[depth] != NONE:
            number = context.stale[depth]
            if number != newest:
                _resample_tips(model, search, number)
            _update_first(search, context, depth, model.discount)


@compiled
def _resample_tips(model: Model, search: Search, number: int) -> None:
    graph = search.graph
    for index in graph.actions_of(graph.nodes[number]):
        if graph.actions[index].stale:
            for place in graph.edges_of(graph.actions[index]):
                child = graph.edges[place].child
                if graph.nodes[child].action_count == 0 and not graph.nodes[child].solved:
                    queue_tip(model, search, number, child)
    value_tips(model, search, number)


@compiled
def _update_first(search: Search, context: AotContext, depth: int, discount: float) -> None:
    graph = search.graph
    node = graph.nodes[context.stale[depth]]
    node.stale, context.stale[depth] = False, node.next_stale
    if node.action_count:
        before, node.value = node.value, np.inf
        for index in graph.actions_of(node):
            action = graph.actions[index]
            if action.stale:
                action.stale = False
                update_q(graph, action, discount)
            node.value = min(node.value, action.q)
        if node.value == before and not context.resample_on_update:
            return
    place = node.first_parent if depth < search.horizon else NONE
    while place != NONE:
        edge = graph.edges[place]
        action, place = graph.actions[edge.action], edge.next
        action.stale = True
        _mark_stale(graph, context, action.node)
