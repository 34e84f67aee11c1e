"""A planner of one's own: sequential halving over random rollouts. Run it with halving.yaml."""

from collections import defaultdict
from statistics import fmean
from typing import Any

import numpy as np

from domains import Problem
from planners import Budget


class Halving:
    def __init__(self, depth: int = 5, patience: int = 3) -> None:
        self.depth = depth
        self.patience = patience

    def act(self, problem: Problem, state: Any, budget: Budget, rng: np.random.Generator) -> Any:
        """Try the actions in turn. After `patience` more tries each, drop the worse half."""
        contenders = problem.actions(state)
        costs: dict[Any, list[float]] = defaultdict(list)
        depth = min(self.depth, budget.steps_left or self.depth)
        tries = 0
        for _ in budget:  # so many iterations, or until the window closes
            action = contenders[tries % len(contenders)]
            costs[action].append(self.rollout(problem, state, action, depth, rng))
            tries += 1
            if tries == self.patience * len(contenders) and len(contenders) > 2:
                contenders.sort(key=lambda action: fmean(costs[action]))
                contenders = contenders[: (len(contenders) + 1) // 2]
                tries = 0
        return min(contenders, key=lambda action: fmean(costs[action] or [np.inf]))

    def rollout(
        self, problem: Problem, state: Any, action: Any, depth: int, rng: np.random.Generator
    ) -> float:
        total = 0.0
        for step in range(depth):
            state, cost = problem.sample(state, action, rng)
            total += problem.discount**step * cost
            if problem.is_terminal(state):
                break
            actions = problem.actions(state)
            action = actions[rng.integers(len(actions))]
        return total
