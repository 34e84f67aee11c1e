"""How a search values its leaves. Each way is a struct, which the search is given."""

from typing import Any, ClassVar

import numpy as np

from domains.compiled.rng import Rng
from domains.compiled.structs import Floats, Ints, Struct, Words, method
from domains.core.base_policies import BasePolicy, rollouts
from domains.core.model import GREEDY, OPTIMISTIC, RANDOM, Model
from planners.core.budget import Budget
from planners.core.setup import Setup

LEAVES_AT_ONCE = 32
HEURISTIC_WORK = 8  # of one heuristic value, in the units of `Budget`


class BudgetedPolicy(BasePolicy):
    """A base policy that stops, by raising BudgetSpentError, when its search must."""

    budget: Budget
    most_samples_per_step: int

    def __init__(self, model: Model, kind: int, weight: float, budget: Budget) -> None:
        super().__init__(model, kind, weight)
        listed = model.max_actions * model.max_outcomes if self.kind in (GREEDY, OPTIMISTIC) else 0
        self.budget = budget
        self.most_samples_per_step = 1 + listed

    @method
    def count_samples(self, count: int) -> None:
        self.budget.count_samples(count)

    @method
    def add_samples(self, count: int) -> None:
        self.budget.drawn += count
        self.budget.work += count

    @method
    def has_budget_for(self, steps: int) -> bool:
        # A model's own random rollouts may have to call Python, and so be slow.
        has_time = self.kind != RANDOM or self.budget.has_time_for(steps)
        return has_time and self.budget.has_samples_for(steps)


class Leaves(Struct):
    """Values up to `LEAVES_AT_ONCE` states at a time. A subclass defines `estimate`.

    Attributes:
        ARE_SAMPLED: Whether a second estimate of a state may differ, and so is worth having.
    """

    ARE_SAMPLED: ClassVar[int] = False

    policy: BudgetedPolicy
    rng: Rng
    states: Ints
    seeds: Words
    values: Floats

    def attach(self, policy: Any, setup: Setup) -> None:
        """Become part of a `SearchPolicy`, during its set-up."""
        self.policy = policy.search.policy
        self.rng = policy.search.rng
        self.states = np.zeros(LEAVES_AT_ONCE * policy.model.WORDS, np.int64)
        self.seeds = np.zeros(LEAVES_AT_ONCE, np.uint64)
        self.values = np.zeros(LEAVES_AT_ONCE)

    def begin_episode(self) -> None:
        pass

    def begin_search(self) -> None:
        pass

    def choose_alone(self) -> bool:
        """Decide for a search that valued no action, or return False to leave it to the policy."""
        return False

    @method
    def estimate(self, model: Model, origin: Ints, states: Ints, count: int, depth: int) -> None:
        """Set `values` for states below `origin`, with `depth` steps to go. Each has a seed."""
        raise NotImplementedError


class RolloutLeaves(Leaves):
    """A leaf is worth one rollout of the base policy."""

    ARE_SAMPLED = True

    @method
    def estimate(self, model: Model, origin: Ints, states: Ints, count: int, depth: int) -> None:
        policy = self.policy
        rollouts(model, policy, origin, states, self.seeds, count, depth, self.values, self.rng)
        policy.budget.rollouts += count


class HeuristicLeaves(Leaves):
    """A leaf is worth the problem's heuristic, times the policy's weight."""

    @method
    def estimate(self, model: Model, origin: Ints, states: Ints, count: int, depth: int) -> None:
        weight = self.policy.weight
        if weight == 0.0:
            for index in range(count):
                self.values[index] = 0.0
            return
        for index in range(count):
            state = states + index * model.WORDS
            self.values[index] = weight * model.heuristic(origin, state, depth)
        self.policy.budget.work += count * HEURISTIC_WORK
