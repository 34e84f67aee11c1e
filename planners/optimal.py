"""The optimal policy: solve the whole MDP during set-up, and look each decision up."""

from collections.abc import Set
from dataclasses import dataclass

from domains.core.features import Feature
from domains.core.problem import Problem
from planners.core.planner import Planner
from planners.core.policy import Policy
from planners.core.setup import Setup
from planners.exact.policy import OptimalPolicy
from planners.exact.reachable import SOLVER_MEMORY_MB
from planners.search.graph import Megabytes


@dataclass(frozen=True, kw_only=True)
class Optimal(Planner):
    """Solve the MDP offline, and play its optimal policy.

    A finite horizon is solved by backward induction. If the horizon is infinite, it plays the
    optimal stationary policy. So it does, with a note, if the tables exceed `memory_mb` and the
    discount leaves at most 1% of the weight beyond the horizon. Otherwise it fails, as it does at a
    set-up limit.

    Args:
        memory_mb: The cap on the states and their values, in megabytes.

    Example:
        >>> from domains import Sailing
        >>> from planners import Agent, Optimal
        >>> agent = Agent(Sailing(5), Optimal())
        >>> decision = agent.decide((0, 0, 1))
    """

    memory_mb: Megabytes = SOLVER_MEMORY_MB

    def needs(self, offered: Set[Feature]) -> set[Feature]:
        return {Feature.TRANSITIONS}

    def _make_policy(self, problem: Problem, setup: Setup) -> Policy:
        return OptimalPolicy(problem, self.memory_mb, setup)
