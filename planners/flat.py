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
from domains.core.dynamics import PLAYING
from domains.core.model import Model
from domains.core.problem import Problem
from planners.core.setup import Setup
from planners.search.graph import Action
from planners.search.informed import Base, Informed
from planners.search.policy import SearchPolicy
from planners.search.state import (
    Search,
    draw_scenario,
    list_actions,
    put_default_first,
    start_search,
)
from planners.searching import SearchPlanner


@dataclass(frozen=True, kw_only=True)
class FlatMonteCarlo(Informed, SearchPlanner):
    """Flat Monte Carlo. An iteration is one scenario, in which every action gets a rollout.

    Args:
        base: The base policy of the rollouts. "clairvoyant" knows the scenario, where
            a problem has that policy.

    Example:
        >>> from domains import Sailing
        >>> from planners import Agent, FlatMonteCarlo
        >>> agent = Agent(Sailing(5), FlatMonteCarlo(base="greedy"))
        >>> decision = agent.decide((0, 0, 1), iterations=100)
    """

    base: Literal[Base, "clairvoyant"] = "random"

    def _make_policy(self, problem: Problem, setup: Setup) -> SearchPolicy:
        policy = SearchPolicy(self._settings(problem), setup)
        return policy.use_kernels(prepared(flat_monte_carlo, policy.model, policy.search))


@kernel
def flat_monte_carlo(model: Model, search: Search) -> None:
    start_search(model, search)
    graph = search.graph
    budget = search.budget
    costs = search.costs
    root = graph.nodes[search.root]
    count = list_actions(model, search, search.state)
    put_default_first(search, count)
    root.first_action = graph.add_actions(search.root, count, search.actions, costs)
    root.action_count = count
    actions = graph.actions + root.first_action
    while budget.has_iterations():
        scenario = draw_scenario(model, search)
        for index in range(count):
            costs[index] = _sample_cost(model, search, actions[index], scenario)
            if budget.done == 0:  # a part of the first scenario is better than nothing
                actions[index].q = costs[index]
                actions[index].visits = 1
        budget.done += 1
        for index in range(count):  # of the others only whole ones count, so that means compare
            action = actions[index]
            action.visits = budget.done
            action.q += (costs[index] - action.q) / action.visits


@compiled
def _sample_cost(model: Model, search: Search, action: Action, scenario: Word) -> float:
    """Return the cost of an action and then a rollout, in one scenario."""
    rng = search.rng
    state = search.state
    successor = search.successors
    rng.counter = ~scenario  # the same first step for all actions, apart from the rollout's draws
    cost = action.cost + model.sample(state, action.label, rng, successor)
    search.budget.count_samples(1)
    if model.status(successor) != PLAYING:
        cost += model.discount * model.terminal_cost(successor)
    elif search.horizon > 1:
        search.leaves.seeds[0] = scenario
        search.leaves.estimate(model, state, successor, 1, search.horizon - 1)
        cost += model.discount * search.leaves.values[0]
    return cost
