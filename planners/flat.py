"""Flat Monte Carlo: value each action by one step and a rollout, all in the same scenarios.
With the clairvoyant policy this is HOP, and with the optimistic one ORO."""

from domains.compiled.jit import kernel
from domains.model import PLAYING, Model
from planners.budget import ROLLOUT
from planners.search import Search, estimate, list_actions, plant_root


@kernel
def flat_monte_carlo(model: Model, search: Search) -> None:
    plant_root(model, search)
    graph, chance, meter, state = search.graph, search.chance, search.meter, search.state
    root, count = graph.nodes[search.root], list_actions(model, search, state)
    root.first_action = graph.add_actions(search.root, count, search.actions, search.costs)
    root.action_count = count
    while meter.has_iterations():
        chance.scenario = chance.word()
        model.foresee(state, chance)
        scenario = search.tip_seeds[0] = chance.scenario
        for index in graph.actions_of(root):
            action = graph.actions[index]
            chance.counter = ~scenario  # the same first step too, apart from the rollout's draws
            cost = action.cost + model.sample(state, action.label, chance, search.successors)
            if model.status(search.successors) != PLAYING:
                cost += model.discount * model.terminal_cost(search.successors)
            elif search.horizon > 1:
                estimate(model, search, state, search.successors, 1, search.horizon - 1)
                cost += model.discount * search.tip_values[0]
            action.visits += 1
            action.q += (cost - action.q) / action.visits
        meter.iterations += 1
        meter.spend(count * ROLLOUT)
