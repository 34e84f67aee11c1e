"""Flat Monte Carlo: value each action by one step and a rollout, all in the same scenarios.
With the clairvoyant policy this is HOP, and with the optimistic one ORO."""

from dataclasses import dataclass
from typing import Literal

from domains.compiled.jit import kernel, prepared
from domains.core.model import PLAYING, Model
from domains.core.problem import Feature, Problem
from planners.core.budget import ROLLOUT
from planners.core.planner import Base
from planners.core.policy import Policy
from planners.core.search import Search, estimate, list_actions, plant_root
from planners.core.searcher import Searcher, Searching
from planners.core.setup import Setup


@dataclass(frozen=True, kw_only=True)
class FlatMonteCarlo(Searching):
    """Each action, then a rollout of `base`, in the same scenarios. An iteration is a scenario."""

    base: Literal[Base, "clairvoyant"] = "random"

    def needs(self) -> set[Feature]:
        return super().needs() | ({Feature.ROUTES} if self.base == "clairvoyant" else set())

    def _make_policy(self, problem: Problem, setup: Setup) -> Policy:
        searcher = Searcher(problem, self)
        return searcher.use(
            prepared(flat_monte_carlo, searcher.model, searcher.search), hastens=False
        )


@kernel
def flat_monte_carlo(model: Model, search: Search) -> None:
    plant_root(model, search)
    graph, rng, meter, state = search.graph, search.rng, search.meter, search.state
    root, count = graph.nodes[search.root], list_actions(model, search, state)
    root.first_action = graph.add_actions(search.root, count, search.actions, search.costs)
    root.action_count = count
    while meter.has_iterations():
        rng.scenario = rng.word()
        model.sample_scenario(state, rng)
        scenario = search.tip_seeds[0] = rng.scenario
        for index in graph.actions_of(root):
            action = graph.actions[index]
            rng.counter = ~scenario  # the same first step too, apart from the rollout's draws
            cost = action.cost + model.sample(state, action.label, rng, search.successors)
            if model.status(search.successors) != PLAYING:
                cost += model.discount * model.terminal_cost(search.successors)
            elif search.horizon > 1:
                estimate(model, search, state, search.successors, 1, search.horizon - 1)
                cost += model.discount * search.tip_values[0]
            action.visits += 1
            action.q += (cost - action.q) / action.visits
        meter.iterations += 1
        meter.spend(count * ROLLOUT)
