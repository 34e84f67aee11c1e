"""Anytime AO* (AOT), and AO* as its special case.

AO* grows an AND/OR graph by expanding a tip of the best partial graph, which is the part that the
best actions reach. Those tips are IN, and all others are OUT. AOT expands an OUT tip too, with
probability p. So it needs no admissible heuristic, may value tips by rollouts, and is optimal once
no tip is left. It prefers the tips with the least |delta|: the change in a tip's value that would
alter the best partial graph.

Source: Bonet and Geffner, *Action Selection for MDPs: Anytime AO* vs. UCT* (AAAI 2012), figures 1
and 3. The line numbers in this module are those of the figures.
"""

from collections.abc import Set
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from domains.compiled.jit import compiled, kernel, prepared
from domains.compiled.structs import Int32s, Struct
from domains.core.dynamics import is_tied
from domains.core.features import Feature
from domains.core.model import Model
from domains.core.problem import Problem
from planners.core.options import Share
from planners.core.setup import Setup
from planners.search.admissibility import check_pruning
from planners.search.expansion import expand, guide_tips, queue_tip, value_tips
from planners.search.graph import NONE, Graph, Node, update_q
from planners.search.informed import Base
from planners.search.policy import ExpandingPolicy, SearchPolicy
from planners.search.state import Search, start_search
from planners.search.tip_queue import BestTips, Entry
from planners.searching import ExpandingPlanner

MAX_BATCH = 1 << 20

# Tied actions have delta 0. Just above 0, dividing by probabilities still puts likelier tips first.
_TIE_MARGIN = 1e-30


@dataclass(frozen=True, kw_only=True)
class Aot(ExpandingPlanner):
    """Anytime AO* (AOT). An iteration is one expansion.

    Args:
        base: The base policy whose rollouts value the tips, or "none" to use the heuristic.
        p: The probability of expanding an OUT tip, which is outside the best partial graph. With 0,
            OUT tips are expanded only when no IN tip is left.
        batch: The share of the iterations after which the tips are ranked again. With 0 that is
            done after each iteration.
        tips: "delta" expands the tips that most affect the choice, and "random" any tip.
        resample: When a tip gets another rollout: when an "expansion" reaches it again, as in the
            authors' program, or at each "update" of a parent, as in their paper.

    Example:
        >>> from domains import Sailing
        >>> from planners import Agent, Aot
        >>> agent = Agent(Sailing(5), Aot(p=0.25))
        >>> decision = agent.decide((0, 0, 1), iterations=100)
    """

    base: Literal[Base, "none"] = "random"
    p: Share = 0.5
    batch: Share = 0.1
    tips: Literal["delta", "random"] = "delta"
    resample: Literal["expansion", "update"] = "expansion"

    def needs(self, offered: Set[Feature]) -> set[Feature]:
        needs = super().needs(offered)
        if Feature.CONTINUOUS in offered and self.base != "greedy":
            needs.remove(Feature.TRANSITIONS)  # it samples the outcomes too
        return needs

    def _make_policy(self, problem: Problem, setup: Setup) -> SearchPolicy:
        policy = AotPolicy(self._settings(problem), setup, self.outcomes)
        return policy.use_aot(
            p=self.p,
            batch=self.batch,
            random_tips=self.tips == "random",
            resample_on_update=self.resample == "update" and policy.search.leaves.ARE_SAMPLED,
        )


@dataclass(frozen=True, kw_only=True)
class AoStar(ExpandingPlanner):
    """AO*. An iteration is one expansion. It is optimal only if the heuristic is admissible.

    Args:
        batch: The share of the iterations after which the tips are ranked again.

    Example:
        >>> from domains import Sailing
        >>> from planners import Agent, AoStar
        >>> agent = Agent(Sailing(5), AoStar(heuristic="minmin"))
        >>> decision = agent.decide((0, 0, 1), iterations=100)
    """

    batch: Share = 0.1

    def _make_policy(self, problem: Problem, setup: Setup) -> SearchPolicy:
        policy = AotPolicy(self._settings(problem), setup, self.outcomes)
        return policy.use_aot(batch=self.batch, inside_only=check_pruning(self, policy, setup))


class AotPolicy(ExpandingPolicy):
    def use_aot(self, **options: float) -> SearchPolicy:
        self._context = context = AotContext(self.horizon, **options)
        return self.use_kernels(
            prepared(aot, self.model, self.search, context),
            update_root=prepared(finish_propagation, self.search, context, self.problem.discount),
            breaks_ties=True,
        )

    def deltas(self) -> NDArray[np.float64]:
        """An OUT node's is negative. The episode goes on as it would have."""
        search = self.search
        graph = search.graph
        counter = search.rng.counter
        search.budget.lift_limits()
        mark_deltas(search, self._context, self.problem.discount)
        search.rng.counter = counter
        nodes = graph.array("nodes")[: graph.node_count]
        signed = np.where(nodes["inside"], nodes["delta"], -nodes["delta"])
        return np.where(nodes["last_traversal"] == graph.traversals, signed, np.nan)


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
    propagation_s: float  # what the guide and propagation last took for each expansion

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
        deadline = budget.deadline
        before = budget.done
        while budget.done < before + size and budget.has_iterations():
            tip = next_tip(search, context)
            if tip == NONE:
                break
            expand(model, search, tip)
            attach(search, context, tip)
            budget.done += 1
            budget.deadline -= context.propagation_s  # leave time to propagate it
            if context.resample_on_update:
                propagate_resampling(model, search, context)
        if budget.done == before:
            return
        # A batch's tips were all chosen beforehand, so propagating once gives the same values.
        started = budget.now()
        guide_tips(model, search)
        propagate(search, context, model.discount)
        context.propagation_s = (budget.now() - started) / (budget.done - before)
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
    inside = context.inside
    outside = context.outside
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
    root = graph.nodes[search.root]
    root.delta = np.inf
    root.inside = True
    taken = 0
    queued = 1
    while taken < queued:
        number = graph.queue[taken]
        node = graph.nodes[number]
        taken += 1
        if node.action_count:
            queued = _pass_delta_down(graph, context, node, queued, discount)
        elif not node.solved:
            key = search.rng.uniform() if context.random_tips else node.delta
            tips = context.inside if node.inside else context.outside
            tips.offer(key, -node.depth, number)
        search.budget.count_work(1 + node.action_count)
    context.inside.sort(search.budget)
    context.outside.sort(search.budget)


@compiled
def _pass_delta_down(
    graph: Graph, context: AotContext, node: Node, queued: int, discount: float
) -> int:
    runner_up = np.inf
    best_count = 0
    for index in graph.actions_of(node):
        q = graph.actions[index].q
        is_best = is_tied(q, node.value)
        best_count += 1 if is_best else 0
        runner_up = min(runner_up, np.inf if is_best else q)
    margin = _TIE_MARGIN if best_count > 1 else runner_up - node.value

    for index in graph.actions_of(node):
        action = graph.actions[index]
        is_best = is_tied(action.q, node.value)
        inside = node.inside and is_best
        regret = 0.0 if is_best else action.q - node.value
        if inside:
            delta = min(node.delta, margin)
        elif context.inside_only:
            continue
        else:
            delta = regret if node.inside else node.delta + regret
        for place in graph.edges_of(action):
            edge = graph.edges[place]
            child = graph.nodes[edge.child]
            child_delta = delta / (discount * edge.probability)
            if child.last_traversal == graph.traversals:
                child.delta = min(child.delta, child_delta)
                child.inside |= inside
            else:
                child.last_traversal = graph.traversals
                child.delta = child_delta
                child.inside = inside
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
            is_shared_tip = child.action_count == 0 and child.first_parent != NONE
            if search.leaves.ARE_SAMPLED and is_shared_tip:
                _mark_stale(graph, context, edge.child)  # other parents must see its new sample
            if not child.solved:
                edge.next = child.first_parent
                child.first_parent = place
    _mark_stale(graph, context, number)


@compiled
def _mark_stale(graph: Graph, context: AotContext, number: int) -> None:
    node = graph.nodes[number]
    if not node.stale:
        node.stale = True
        node.next_stale = context.stale[node.depth]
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
    node.stale = False
    context.stale[depth] = node.next_stale
    if node.action_count:
        before = node.value
        node.value = np.inf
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
        place = edge.next
        action = graph.actions[edge.action]
        action.stale = True
        _mark_stale(graph, context, action.node)
