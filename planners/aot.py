"""Anytime AO* (figures 1 and 3 of the paper), and AO* as the case that never leaves the best
partial graph."""

from dataclasses import dataclass, field
from functools import partial
from typing import Literal

import numpy as np

from domains.compiled.jit import compiled, kernel, prepared
from domains.compiled.native import clock
from domains.compiled.structs import Int32s, Struct
from domains.core.model import Model, is_tied
from domains.core.problem import Problem
from planners.core.bounds import trust
from planners.core.budget import EDGE
from planners.core.graph import NONE, Graph, Node, update_q
from planners.core.planner import Base
from planners.core.policy import Policy
from planners.core.queues import BestTips, Entry
from planners.core.search import Search, expand, plant_root, queue_tip, value_tips
from planners.core.searcher import Expanding, Searcher
from planners.core.setup import Setup

MAX_BATCH = 1 << 20

# Tied actions have delta 0. Just above 0, dividing by probabilities still puts likelier tips first.
_TIE_MARGIN = 1e-30


@dataclass(frozen=True, kw_only=True)
class _Batching(Expanding):
    batch: float = field(default=0.1, metadata={"most": 1})

    def _policy(self, problem: Problem, **settings: float) -> Policy:
        searcher = Searcher(problem, self)
        search, setup = searcher.search, AotSetup(searcher.horizon, batch=self.batch, **settings)
        searcher.mark_deltas = partial(mark_deltas, search, setup, problem.discount)
        main = prepared(aot, searcher.model, search, setup)
        return searcher.use(main, prepared(settle, search, setup, problem.discount), hastens=True)


@dataclass(frozen=True, kw_only=True)
class Aot(_Batching):
    """Anytime AO*. Tips are valued by rollouts of `base`, or by the heuristic if that is "none"."""

    base: Literal[Base, "none"] = "random"
    p: float = field(default=0.5, metadata={"most": 1})
    tips: Literal["delta", "random"] = "delta"
    resample: Literal["expansion", "update"] = "expansion"

    def _make_policy(self, problem: Problem, setup: Setup) -> Policy:
        resamples, is_random = (
            self.resample == "update" and self.base != "none",
            self.tips == "random",
        )
        return self._policy(problem, p=self.p, random_tips=is_random, resample_on_update=resamples)


@dataclass(frozen=True, kw_only=True)
class AoStar(_Batching):
    """AO*. It is optimal only if the heuristic is admissible."""

    def _make_policy(self, problem: Problem, setup: Setup) -> Policy:
        is_bound, note = trust(self, problem)
        policy = self._policy(problem, inside_only=is_bound)
        policy.note = policy.note or note
        return policy


class AotSetup(Struct):
    p: float
    batch: float  # N, as a share of the iterations
    inside_only: bool
    random_tips: bool
    resample_on_update: bool

    inside: BestTips
    outside: BestTips
    stale: Int32s  # by depth: a list of the nodes whose parents need updating
    seconds_an_update: float  # what propagation last took for each expansion

    def __init__(self, horizon: int, **fields: float) -> None:
        super().__init__(
            inside=BestTips(entries=Entry.rows(MAX_BATCH)),
            outside=BestTips(entries=Entry.rows(MAX_BATCH)),
            stale=np.full(horizon + 1, NONE),
            **fields,
        )


@kernel
def aot(model: Model, search: Search, setup: AotSetup) -> None:
    """Call `settle` afterwards, however this ends."""
    meter = search.meter
    plant_root(model, search)
    while meter.has_iterations():
        size = min(max(1, int(setup.batch * meter.expected_iterations())), MAX_BATCH)
        select_tips(search, setup, size, model.discount)
        deadline, before = meter.deadline, meter.iterations
        while meter.iterations < before + size and meter.has_iterations():
            tip = next_tip(search, setup)
            if tip == NONE:
                break
            expand(model, search, tip)
            attach(search, setup, tip)
            meter.iterations += 1
            meter.deadline -= setup.seconds_an_update  # leave time to propagate it
            if setup.resample_on_update:
                propagate_resampling(model, search, setup)
        if meter.iterations == before:
            return
        # A batch's tips were all chosen beforehand, so propagating once gives the same values.
        started = clock()
        propagate(search, setup, model.discount)
        setup.seconds_an_update = (clock() - started) / (meter.iterations - before)
        meter.deadline = deadline


@kernel
def settle(search: Search, setup: AotSetup, discount: float) -> None:
    propagate(search, setup, discount)


@kernel
def mark_deltas(search: Search, setup: AotSetup, discount: float) -> None:
    select_tips(search, setup, 1, discount)


@compiled
def next_tip(search: Search, setup: AotSetup) -> int:
    """Lines 4.1 and 4.2: OUT with probability p, and the other kind if there is none."""
    inside, outside = setup.inside, setup.outside
    if outside.has_tips() and (not inside.has_tips() or search.rng.uniform() < setup.p):
        return outside.take()
    return inside.take() if inside.has_tips() else NONE


@compiled
def select_tips(search: Search, setup: AotSetup, size: int, discount: float) -> None:
    """Compute |delta| from the root down, and queue the tips where it is least.

    Breadth first, so that a node is taken up only after all its parents.
    """
    graph = search.graph
    setup.inside.reset(size)
    setup.outside.reset(size)
    graph.begin_traversal(search.root)
    graph.nodes[search.root].delta, graph.nodes[search.root].inside = np.inf, True
    taken, queued = 0, 1
    while taken < queued:
        number = graph.queue[taken]
        node, taken = graph.nodes[number], taken + 1
        if node.action_count:
            queued = _pass_delta_down(graph, setup, node, queued, discount)
        elif not node.solved:
            key = search.rng.uniform() if setup.random_tips else node.delta
            (setup.inside if node.inside else setup.outside).offer(key, -node.depth, number)
        search.meter.spend(2 * EDGE)
    setup.inside.sort()
    setup.outside.sort()


@compiled
def _pass_delta_down(
    graph: Graph, setup: AotSetup, node: Node, queued: int, discount: float
) -> int:
    runner_up, best_count = np.inf, 0
    for index in graph.actions_of(node):
        q = graph.actions[index].q
        best_count += is_tied(q, node.value)
        runner_up = min(runner_up, np.inf if is_tied(q, node.value) else q)
    margin = _TIE_MARGIN if best_count > 1 else runner_up - node.value

    for index in graph.actions_of(node):
        action = graph.actions[index]
        is_best = is_tied(action.q, node.value)
        inside, regret = node.inside and is_best, 0.0 if is_best else action.q - node.value
        if inside:
            delta = min(node.delta, margin)
        elif setup.inside_only:
            continue
        else:
            delta = regret if node.inside else node.delta + regret
        for place in graph.edges_of(action):
            edge = graph.edges[place]
            child, child_delta = graph.nodes[edge.child], delta / (discount * edge.probability)
            if child.mark == graph.traversals:
                child.delta, child.inside = min(child.delta, child_delta), child.inside | inside
            else:
                child.mark, child.delta, child.inside = graph.traversals, child_delta, inside
                graph.queue[queued] = edge.child
                queued += 1
    return queued


@compiled
def attach(search: Search, setup: AotSetup, number: int) -> None:
    """Make a node that was just expanded a parent of its children."""
    graph = search.graph
    for index in graph.actions_of(graph.nodes[number]):
        action = graph.actions[index]
        action.stale = True
        for place in graph.edges_of(action):
            edge = graph.edges[place]
            child = graph.nodes[edge.child]
            if search.uses_rollouts and child.action_count == 0 and child.first_parent != NONE:
                _mark_stale(graph, setup, edge.child)  # other parents must see its new sample
            if not child.solved:
                edge.next, child.first_parent = child.first_parent, place
    _mark_stale(graph, setup, number)


@compiled
def _mark_stale(graph: Graph, setup: AotSetup, number: int) -> None:
    node = graph.nodes[number]
    if not node.stale:
        node.stale, node.next_stale = True, setup.stale[node.depth]
        setup.stale[node.depth] = number


@compiled
def propagate(search: Search, setup: AotSetup, discount: float) -> None:
    """Line 6: update every ancestor of what has changed, bottom up, each once."""
    for depth in range(search.horizon + 1):
        while setup.stale[depth] != NONE:
            _update_first(search, setup, depth, discount)


@compiled
def propagate_resampling(model: Model, search: Search, setup: AotSetup) -> None:
    """The same, but each fetch of a tip's value for an older parent draws a new sample."""
    newest = search.graph.actions[search.graph.action_count - 1].node
    for depth in range(search.horizon + 1):
        while setup.stale[depth] != NONE:
            number = setup.stale[depth]
            if number != newest:
                _resample_tips(model, search, number)
            _update_first(search, setup, depth, model.discount)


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
def _update_first(search: Search, setup: AotSetup, depth: int, discount: float) -> None:
    graph = search.graph
    node = graph.nodes[setup.stale[depth]]
    node.stale, setup.stale[depth] = False, node.next_stale
    if node.action_count:
        before, node.value = node.value, np.inf
        for index in graph.actions_of(node):
            action = graph.actions[index]
            if action.stale:
                action.stale = False
                update_q(graph, action, discount)
            node.value = min(node.value, action.q)
        if node.value == before and not setup.resample_on_update:
            return
    place = node.first_parent if depth < search.horizon else NONE
    while place != NONE:
        edge = graph.edges[place]
        action, place = graph.actions[edge.action], edge.next
        action.stale = True
        _mark_stale(graph, setup, action.node)
