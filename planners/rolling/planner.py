"""The rolling plan: open-loop planning with a receding horizon, as in model predictive control.

It keeps a list of actions for the steps ahead. Each decision moves the last one's plan on by a
step, and improves it with changes from local search and novelty search. Then it chooses the first
action by sequential halving. The module of each part names its source.
"""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from pydantic import Field

from domains.compiled.jit import compiled, kernel, prepared
from domains.compiled.structs import Ints, Struct
from domains.core.model import Model
from domains.core.problem import Problem
from planners.core.options import Count, Share
from planners.core.setup import Setup
from planners.rolling.halving import halve
from planners.rolling.local_search import draw_scenarios, propose_mutation, try_candidate
from planners.rolling.novelty import Frontier, propose_novelty
from planners.rolling.plan import MOST_SCENARIOS, Plan, candidate_cost, lead_with
from planners.search.graph import NONE, Node
from planners.search.policy import SearchPolicy
from planners.search.state import Search, draw_scenario, list_into, start_search
from planners.searching import SearchPlanner

_TRIES_PER_SCENARIO = 150  # after so many the scenarios are doubled, lest the plan overfit them
_FIRST_SCENARIOS_SHARE = 1 / 8  # of a budget of samples, at the most
_PROBES = 12  # the rollouts that tell whether costs are noisy
_PROBE_STEPS = 8


@dataclass(frozen=True, kw_only=True)
class RollingPlan(SearchPlanner):
    """An open-loop plan that is improved from decision to decision. An iteration is one rollout.

    Args:
        scenarios: The number of scenarios in which changes to the plan are first compared. It
            doubles as the search goes on, up to 512.
        halving: The share of the budget for choosing the first action by sequential halving.
        noisy_horizon: A shorter look-ahead, used where the cost of doing nothing differs in most
            scenarios, so that far steps are noise. With 0 it is never used.
        warm_start: Whether to start from the last decision's plan.
        novelty: The share of the plan's improvement that goes to novelty search, which finds far
            goals. It is breadth first, and keeps only states in which some bit has a new value.

    Example:
        >>> from domains import Sailing
        >>> from planners import Agent, RollingPlan
        >>> agent = Agent(Sailing(5), RollingPlan(halving=0.25))
        >>> decision = agent.decide((0, 0, 1), iterations=100)
    """

    scenarios: Annotated[Count, Field(le=MOST_SCENARIOS)] = 32
    halving: Share = 0.5
    noisy_horizon: Count = 8
    warm_start: bool = True
    novelty: Share = 0.1

    def _make_policy(self, problem: Problem, setup: Setup) -> SearchPolicy:
        policy = SearchPolicy(self._settings(problem), setup)
        model = policy.model
        search = policy.search
        context = RollingContext(
            first_scenarios=max(1, self.scenarios),
            halving=self.halving,
            noisy_horizon=self.noisy_horizon or policy.horizon,
            warm_start=self.warm_start,
            novelty=self.novelty,
            plan=Plan(model, policy.horizon),
            frontier=Frontier(model),
            eliminated=np.zeros(model.max_actions),
        )
        return policy.use_kernels(
            prepared(rolling_plan, model, search, context),
            revise_choice=prepared(follow_plan, search),
        )


class RollingContext(Struct):
    """The options and working memory of the rolling plan."""

    first_scenarios: int
    halving: float
    noisy_horizon: int
    warm_start: bool
    novelty: float

    is_noisy: bool
    plan: Plan
    frontier: Frontier
    eliminated: Ints


@kernel
def rolling_plan(model: Model, search: Search, context: RollingContext) -> None:
    plan = context.plan
    start_search(model, search)
    _move_plan_on(model, search, plan, context.warm_start)
    is_long = search.horizon > context.noisy_horizon
    context.is_noisy = is_long and _are_costs_noisy(model, search, plan)
    plan.depth = context.noisy_horizon if context.is_noisy else search.horizon
    root = _add_root_actions(model, search, plan)
    if root.action_count > 1:
        _improve_plan(model, search, context, root)
        halve(model, search, plan, root, context.eliminated)


@kernel
def follow_plan(search: Search) -> None:
    """Play the plan's first action, if sequential halving has valued none."""
    if search.is_fallback and search.root != NONE and search.graph.nodes[search.root].action_count:
        first = search.graph.actions[search.graph.nodes[search.root].first_action]
        search.action = first.label
        search.is_fallback = False


@compiled
def _improve_plan(model: Model, search: Search, context: RollingContext, root: Node) -> None:
    plan = context.plan
    budget = search.budget
    affordable = int(_FIRST_SCENARIOS_SHARE * budget.sample_limit / plan.depth)
    draw_scenarios(model, search, plan, max(1, min(context.first_scenarios, affordable)))
    tries = 0
    novelty_iterations = 0
    while budget.share_spent() < 1.0 - context.halving:
        scenario = search.rng.below(plan.scenario_count)
        before = budget.done
        if not context.is_noisy and novelty_iterations < context.novelty * before:
            propose_novelty(model, search, plan, context.frontier, scenario)
            novelty_iterations += budget.done - before + 1
        else:
            propose_mutation(model, search, plan, scenario)
        if try_candidate(model, search, plan, scenario):
            _put_plan_first(search, plan, root)
        tries += 1
        count = plan.scenario_count
        if tries == _TRIES_PER_SCENARIO * count and 2 * count <= MOST_SCENARIOS:
            draw_scenarios(model, search, plan, 2 * count)


@compiled
def _move_plan_on(model: Model, search: Search, plan: Plan, warm_start: bool) -> None:
    """Drop the step that was played. A rule such as ANY at the plan's end goes on."""
    plan.noop = model.noop(search.state)
    is_warm = warm_start and search.decisions > 0
    lead_with(plan, search.action)
    for step in range(plan.length):
        if is_warm and step + 1 < plan.depth:
            plan.actions[step] = plan.candidate[step + 1]
        elif is_warm and step > 0 and plan.actions[step - 1] < 0:
            plan.actions[step] = plan.actions[step - 1]
        else:
            plan.actions[step] = plan.noop


@compiled
def _are_costs_noisy(model: Model, search: Search, plan: Plan) -> bool:
    """Return whether the cost of doing nothing differs in most scenarios."""
    distinct = 0
    plan.depth = min(_PROBE_STEPS, search.horizon)
    for step in range(plan.depth):
        plan.candidate[step] = plan.noop
    for _ in range(_PROBES):
        plan.costs[distinct] = candidate_cost(model, search, plan, draw_scenario(model, search))
        known = 0
        while plan.costs[known] != plan.costs[distinct]:
            known += 1
        if known == distinct:
            distinct += 1
    return 2 * distinct >= _PROBES


@compiled
def _add_root_actions(model: Model, search: Search, plan: Plan) -> Node:
    graph = search.graph
    count = list_into(model, search, search.state, search.actions, search.costs)
    root = graph.nodes[search.root]
    root.first_action = graph.add_actions(search.root, count, search.actions, search.costs)
    root.action_count = count
    _put_plan_first(search, plan, root)
    return root


@compiled
def _put_plan_first(search: Search, plan: Plan, root: Node) -> None:
    """Put the plan's first action first, where it wins ties."""
    first = search.graph.actions[root.first_action]
    for index in search.graph.actions_of(root):
        action = search.graph.actions[index]
        is_second_best = action.label == plan.noop and first.label != plan.actions[0]
        if action.label == plan.actions[0] or is_second_best:
            first.label, action.label = action.label, first.label
            first.cost, action.cost = action.cost, first.cost
