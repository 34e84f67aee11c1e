"""Model-predictive control by the cross-entropy method (CEM).

Each generation fits the mean and the spread of the next to its best few plans, the elites. The best
plan's first action is played, or the mean's if steps are random.

Sources: Rubinstein (1999) for the method; Pinneri et al., *Sample-efficient Cross-Entropy Method
for Real-time Planning* (CoRL 2020), for correlated noise and kept elites.
"""

import math
from dataclasses import dataclass

from domains.compiled.rng import Rng
from domains.compiled.structs import method
from domains.core.problem import Problem
from planners.core.options import Amount, Share
from planners.core.setup import Setup
from planners.sampling.search import Plans, PlanSampler
from planners.search.policy import SearchPolicy

_LEAST_SPREAD = 1 / 64  # of the usual one
_WIDE_SHARE = 1 / 8  # of the plans have the first spread, lest the search settle too soon


@dataclass(frozen=True, kw_only=True)
class Cem(PlanSampler):
    """The cross-entropy method. An iteration is one rollout of one plan.

    Args:
        elites: The share of a generation to which the next one is fitted.
        spread: The first standard deviation of a coordinate, as a share of its range. One plan
            in eight keeps it, so that the search does not settle too soon.
        smoothing: The weight of the old mean and spread in the new ones.
        keep_elites: Whether the elites join the next generation.

    Example:
        >>> from domains import Sailing
        >>> from planners import Agent, Cem
        >>> agent = Agent(Sailing(5), Cem(horizon=10, population=16))
        >>> decision = agent.decide((0, 0, 1), iterations=100)
    """

    elites: Share = 0.2
    spread: Amount = 0.25
    smoothing: Share = 0.2
    keep_elites: bool = True

    def _make_policy(self, problem: Problem, setup: Setup) -> SearchPolicy:
        return self._sample_plans(
            problem,
            setup,
            CemPlans,
            elite_share=self.elites,
            usual_spread=self.spread,
            smoothing=self.smoothing,
            keep_elites=self.keep_elites,
        )


class CemPlans(Plans):
    elite_share: float
    smoothing: float
    keep_elites: bool

    @method
    def draw_scales(self, rng: Rng) -> None:
        """Which coordinates move is drawn too."""
        spread = self.first_spread if rng.uniform() < _WIDE_SHARE else self.spread
        share = min(1.0, float(self.size) ** (1.0 - 2.0 * rng.uniform()))
        surely = rng.below(self.size)  # this coordinate moves in any case
        for axis in range(self.size):
            self.scales[axis] = spread[axis] if axis == surely or rng.uniform() < share else 0.0

    @method
    def fit(self, count: int) -> int:
        """Fit each coordinate to the elites that moved it. All steps share one spread.

        That is measured from the old mean, so it stays wide for as long as the mean is on its way.
        """
        elites = max(1, round(self.elite_share * count))
        plans = self.plans
        order = self.order
        room = self.room
        new = 1.0 - self.smoothing
        for axis in range(self.size):
            squares = 0.0
            moves = 0
            for index in range(axis, self.depth * self.size, self.size):
                total = 0.0
                moved = 0
                for place in range(elites):
                    offset = plans[order[place] * room + index] - self.mean[index]
                    total += offset
                    squares += offset**2
                    moved += offset != 0
                self.mean[index] += new * total / max(1, moved)
                moves += moved
            fitted = max(math.sqrt(squares / max(1, moves)), _LEAST_SPREAD * self.usual_spread)
            self.spread[axis] += new * (fitted - self.spread[axis])
        return min(elites, count // 2) if self.keep_elites else 0
