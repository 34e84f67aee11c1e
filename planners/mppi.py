"""Model-predictive path integral control (MPPI).

The next mean is the average of all of a generation's plans, each weighted by exp(-cost / lambda).
Every coordinate keeps its noise throughout. The problem's costs are the only ones: no cost of
control is added.

Source: Williams et al., *Information Theoretic MPC for Model-Based Reinforcement Learning* (ICRA
2017).
"""

import math
from dataclasses import dataclass

from domains.compiled.rng import Rng
from domains.compiled.structs import method
from domains.core.problem import Problem
from planners.core.options import Amount, Positive
from planners.core.setup import Setup
from planners.sampling.search import Plans, PlanSampler
from planners.search.policy import SearchPolicy


@dataclass(frozen=True, kw_only=True)
class Mppi(PlanSampler):
    """Model-predictive path integral control. An iteration is one rollout of one plan.

    Args:
        temperature: Lambda is this times the gap between a generation's best and median costs, so
            that costs may have any scale.
        spread: The standard deviation of a coordinate, as a share of its range.

    Example:
        >>> from domains import Sailing
        >>> from planners import Agent, Mppi
        >>> agent = Agent(Sailing(5), Mppi(horizon=10, temperature=0.1))
        >>> decision = agent.decide((0, 0, 1), iterations=100)
    """

    temperature: Positive = 0.15
    spread: Amount = 0.05
    correlated: bool = False

    def _make_policy(self, problem: Problem, setup: Setup) -> SearchPolicy:
        options = {"temperature": self.temperature, "usual_spread": self.spread}
        return self._sample_plans(problem, setup, MppiPlans, follows_mean=True, **options)


class MppiPlans(Plans):
    temperature: float

    @method
    def draw_scales(self, rng: Rng) -> None:
        for axis in range(self.size):
            self.scales[axis] = self.spread[axis]

    @method
    def fit(self, count: int) -> int:
        best = self.costs[self.order[0]]
        gap = self.costs[self.order[count // 2]] - best
        total = 0.0
        for place in range(count):
            number = self.order[place]
            excess = self.costs[number] - best
            weight = math.exp(-excess / (self.temperature * gap)) if excess else 1.0
            total += weight
            plan = self.plans + number * self.room
            for index in range(self.depth * self.size):
                self.mean[index] += weight / total * (plan[index] - self.mean[index])
        return 0
