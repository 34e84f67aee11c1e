"""A backup for UCT: the power mean of Dam et al. (IJCAI 2020). Run it with parts.yaml."""

from typing import Any

from domains.compiled import Rng
from planners import SearchNode


def power_mean(node: SearchNode, actions: Any, rng: Rng, power: float = 4.0) -> float:
    """Power 1 gives the mean of the Q-values, and a large one gives the best."""
    worst = max([action.q for action in actions if action.visits])
    total = 0.0
    for action in actions:
        if action.visits:
            total += action.visits * (worst - action.q) ** power  # it needs gains, not costs
    return worst - (total / node.visits) ** (1 / power)
