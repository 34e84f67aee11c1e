"""The optimal policy: solve the whole MDP during set-up, and look each decision up.

The solvers are in planners/core/reachable.py, and the look-up is in planners/core/optimal.py.
"""

from dataclasses import dataclass, field

from domains.core.features import Feature
from domains.core.problem import Problem
from planners.core.graph import MAX_MEMORY_MB
from planners.core.optimal import OptimalPolicy
from planners.core.planner import Planner
from planners.core.policy import Policy
from planners.core.reachable import SOLVER_MEMORY_MB
from planners.core.setup import Setup


@dataclass(frozen=True, kw_only=True)
class Optimal(Planner):
    """Solve the MDP offline, and play its optimal policy.

    A finite horizon is solved by backward induction. If those tables exceed `memory_mb`, or the
    horizon is infinite, it plays the optimal stationary policy. At a set-up limit it stops with an
    error, since it has no policy to play.

    Args:
        memory_mb: The cap on the states and their values, in megabytes.
    """

    memory_mb: float = field(default=SOLVER_MEMORY_MB, metadata={"most": MAX_MEMORY_MB})

    def needs(self) -> set[Feature]:
        return {Feature.TRANSITIONS}

    def _make_policy(self, problem: Problem, setup: Setup) -> Policy:
        return OptimalPolicy(problem, self.memory_mb, setup)
