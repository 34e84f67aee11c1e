"""Flat Monte Carlo, also called policy rollout: value each action by one step and a rollout.

All actions are tried in the same scenarios, and the one with the least mean cost is played. With
the clairvoyant policy this is hindsight optimisation (HOP), and with the optimistic policy it is
optimistic rollout (ORO).

Sources: Tesauro and Galperin, *On-line Policy Improvement using Monte-Carlo Search* (NIPS 1996);
Eyerich, Keller and Helmert (AAAI 2010) for HOP and ORO.
"""

from dataclasses import dataclass
from typing import Literal

from domains.compiled.jit import compiled, kernel, prepared
from domains.compiled.structs import Word
from domains.core.features import Feature
from domains.core.model import PLAYING, Model
from domains.core.problem import Problem
from planners.core.graph import Action
from planners.core.planner import Base, SearchPlanner
from planners.core.policy import Policy
from planners.core.search import (
    Search,
    draw_scenario,
    estimate,
    list_actions,
    put_default_first,
    start_search,
)
from planners.core.search_policy import SearchPolicy
from planners.core.setup import Setup


@dataclass(frozen=True, kw_only=True)
class FlatMonteCarlo(SearchPlanner):
    """Flat Monte Carlo. An iteration is one scenario, in which every action gets a rollout.

    It also takes the options of all searches, such as `horizon` and `memory_mb`.

    Args:
        base: The base policy of the rollouts. "clairvoyant" knows the scenario.
    """

    base: Literal[Base, "clairvoyant"] = "random"

    def needs(self) -> set[Feature]:
        return super().needs() | ({Feature.ROUTES} if self.base == "clairvoyant" else set())

    def _make_policy(self, problem: Problem, setup: Setup) -> Policy:
        policy = SearchPolicy(problem, self, setup)
        return policy.use_kernels(prepared(flat_monte_carlo, policy.model, policy.search))


@kernel
def flat_monte_carlo(model: Model, search: Search) -> None:
    start_search(model, search)
    graph, budget, costs = search.graph, search.budget, search.costs
    root, count = graph.nodes[search.root], list_actions(model, search, search.state)
    put_default_first(search, count)
    root.first_action = graph.add_actions(search.root, count, search.actions, costs)
    root.action_count, actions = count, graph.actions + root.first_action
    while budget.has_iterations():
        scenario = draw_scenario(model, search)
        for index in range(count):
            costs[index] = _sample_cost(model, search, actions[index], scenario)
            if budget.iterations == 0:  # a part of the first scenario is better than nothing
                actions[index].q, actions[index].visits = costs[index], 1
        budget.iterations += 1
        for index in range(count):  # of the others only whole ones count, so that means compare
            action = actions[index]
            action.visits = budget.iterations
            action.q += (costs[index] - action.q) / action.visits


@compiled
def _sample_cost(model: Model, search: Search, action: Action, scenario: Word) -> float:
    """Return the cost of an action and then a rollout, in one scenario."""
    rng, state, successor = search.rng, search.state, search.successors
    rng.counter = ~scenario  # the same first step for all actions, apart from the rollout's draws
    cost = action.cost + model.sample(state, action.label, rng, successor)
    search.budget.count_samples(1)
    if model.status(successor) != PLAYING:
        cost += model.discount * model.terminal_cost(successor)
    elif search.horizon > 1:
        search.tip_seeds[0] = scenario
        estimate(model, search, state, successor, 1, search.horizon - 1)
        cost += model.discount * search.tip_values[0]
    return cost
