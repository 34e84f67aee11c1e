"""A planner in Numba: flat Monte Carlo. Run it with monte_carlo.yaml."""

from typing import Any

import numpy as np

from domains import Problem
from domains.compiled import Ints, Rng
from planners import Budget, CompiledBudget, CompiledProblem, compiled_search


class CompiledMonteCarlo:
    """Value each action by the mean cost of random rollouts that begin with it."""

    def __init__(self, depth: int = 40, batch: int = 32) -> None:
        self.depth = depth
        self.batch = batch

    def act(self, problem: Problem, state: Any, budget: Budget, rng: np.random.Generator) -> Any:
        depth = min(self.depth, budget.steps_left or self.depth)  # not past a finite horizon
        return search(problem, state, budget, rng, depth, self.batch)


@compiled_search
def search(
    problem: CompiledProblem, state: Ints, budget: CompiledBudget, rng: Rng, depth: int, batch: int
) -> Any:
    actions = problem.actions(state)
    shuffle(actions, rng)  # the budget may not reach every action
    share = max(1, budget.samples_left // (depth * len(actions)))  # rollouts for each action
    totals = np.zeros(len(actions))
    counts = np.zeros(len(actions))
    for turn in budget:
        index = turn % len(actions)
        count = min(batch, share, budget.samples_left // depth)
        if count == 0:
            break
        totals[index] += problem.rollouts(state, rng, count, depth, actions[index]).sum()
        counts[index] += count
    best = 0
    least = np.inf
    for index in range(len(actions)):
        if counts[index] > 0 and totals[index] / counts[index] < least:
            best = index
            least = totals[index] / counts[index]
    return actions[best]


@compiled_search
def shuffle(actions: Ints, rng: Rng) -> None:
    for index in range(1, len(actions)):
        other = rng.below(index + 1)
        actions[index], actions[other] = actions[other], actions[index]
