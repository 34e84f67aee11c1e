"""A planner in plain Python: flat Monte Carlo. Run it with monte_carlo.yaml."""

from typing import Any

import numpy as np

from domains import Problem
from planners import Budget


class MonteCarlo:
    """Value each action by the mean cost of random rollouts that begin with it."""

    def __init__(self, depth: int = 40, batch: int = 32) -> None:
        self.depth = depth
        self.batch = batch

    def act(self, problem: Problem, state: Any, budget: Budget, rng: np.random.Generator) -> Any:
        actions = problem.actions(state)
        depth = min(self.depth, budget.steps_left or self.depth)  # not past a finite horizon
        share = max(1, budget.samples_left // (depth * len(actions)))  # rollouts for each action
        order = rng.permutation(len(actions))  # the budget may not reach every action
        totals = np.zeros(len(actions))
        counts = np.zeros(len(actions))
        for turn in budget:
            index = order[turn % len(actions)]
            count = min(self.batch, share, budget.samples_left // depth)
            if count == 0:
                break
            totals[index] += problem.rollouts(state, rng, count, depth, actions[index]).sum()
            counts[index] += count
        budget.record(rollouts=counts.sum())
        means = np.where(counts > 0, totals / np.maximum(counts, 1), np.inf)
        return actions[order[means[order].argmin()]]
