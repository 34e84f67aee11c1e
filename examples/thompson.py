"""A selection rule for UCT: Thompson sampling. Run it with parts.yaml."""

from typing import Any

import numpy as np

from domains.compiled import Rng
from planners import SearchNode


def thompson(node: SearchNode, actions: Any, rng: Rng, caution: float = 1.0) -> int:
    """Draw a plausible Q-value for each action, and take the best."""
    draws = np.full(len(actions), -np.inf)  # so an action is tried twice before it is judged
    for index, action in enumerate(actions):
        if action.visits >= 2:
            variance = action.variance + (caution * action.q) ** 2 / action.visits
            draws[index] = rng.normal(action.q, np.sqrt(variance / action.visits))
    return int(np.argmin(draws))
