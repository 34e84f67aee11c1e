"""Choosing the first action by sequential halving.

Each of the root's actions is simulated, followed by the plan, in the same fresh scenarios. The
budget is split into equal rounds, and the worse half of the actions is eliminated after each.

Source: Karnin, Koren and Somekh, *Almost Optimal Exploration in Multi-Armed Bandits* (ICML 2013).
"""

import math

from domains.compiled.jit import compiled
from domains.compiled.structs import Ints
from domains.core.dynamics import is_tied
from domains.core.model import Model
from planners.rolling.plan import Plan, candidate_cost, lead_with
from planners.search.graph import NONE, Node
from planners.search.state import Search, draw_scenario


@compiled
def halve(model: Model, search: Search, plan: Plan, root: Node, eliminated: Ints) -> None:
    """Spend the rest of the budget on the root's Q-values. `eliminated` is a flag by action."""
    budget = search.budget
    actions = search.graph.actions + root.first_action
    remaining = root.action_count
    scenarios = 0
    round_end = 0.0
    for index in range(root.action_count):
        eliminated[index] = False
    while budget.share_spent() < 1.0:
        if budget.share_spent() >= round_end and remaining > 2:
            if scenarios:
                remaining = _eliminate_worse_half(search, root, eliminated, remaining)
            rounds = math.ceil(math.log2(remaining))
            round_end = budget.share_spent() + (1.0 - budget.share_spent()) / rounds
        scenario = draw_scenario(model, search)
        for index in range(root.action_count):
            if not eliminated[index]:
                lead_with(plan, actions[index].label)
                search.costs[index] = candidate_cost(model, search, plan, scenario)
        scenarios += 1  # a scenario counts only once every action has met it
        for index in range(root.action_count):
            if not eliminated[index]:
                actions[index].visits = scenarios
                actions[index].q += (search.costs[index] - actions[index].q) / scenarios


@compiled
def _eliminate_worse_half(search: Search, root: Node, eliminated: Ints, remaining: int) -> int:
    actions = search.graph.actions + root.first_action
    kept = (remaining + 1) // 2
    for _ in range(remaining - kept):
        worst = NONE
        for index in range(root.action_count):
            if eliminated[index]:
                continue
            if worst == NONE or is_tied(actions[worst].q, actions[index].q):
                worst = index
        eliminated[worst] = True
        actions[worst].visits = 0
        search.budget.count_work(1)
    return kept
