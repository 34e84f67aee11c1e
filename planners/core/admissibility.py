"""Whether a heuristic is admissible: a lower bound on the cost to go.

AO* and LRTDP prune with the heuristic, so it must be admissible. They switch pruning off when it
is known not to be: for example `zero` on a problem with rewards.
"""

from typing import NamedTuple

from domains.core.features import Feature
from domains.core.problem import Problem
from planners.core.planner import SearchPlanner
from planners.core.setup import Setup


class Pruning(NamedTuple):
    is_allowed: bool
    caveat: str | None = None  # for the user, if pruning is on but admissibility is unproven


def check_pruning(
    planner: SearchPlanner,
    problem: Problem,
    setup: Setup,
    *,
    is_table_complete: bool,
    stationary: bool = False,
) -> Pruning:
    """Decide whether a planner may prune with its heuristic.

    Args:
        planner: Gives the heuristic and its weight.
        problem: May be scanned for the signs of its costs.
        setup: Limits the time of that scan.
        is_table_complete: False if the set-up limit cut the heuristic's table short.
        stationary: Whether the search ignores the steps to go.
    """
    if planner.heuristic == "learnt":
        return Pruning(True, "prunes with a learnt heuristic, which is not admissible")
    signs, features = problem.cost_signs(setup.should_stop), problem.features()
    is_own = planner.heuristic == "own"
    is_zero = planner.heuristic == "zero" or planner.weight == 0

    if signs.has_negative_costs or (problem.rewards and not signs.is_certain):
        # Min-min for fewer steps than are left misses the rewards of the other steps.
        misses_steps = (stationary and not is_own) or not is_table_complete
        # If a reward can be postponed for ever at no cost, postponing it always looks optimal.
        is_unending = problem.discount == 1 and (stationary or not problem.has_finite_horizon())
        can_postpone = signs.has_zero_costs and is_unending
        if is_zero or planner.weight != 1 or misses_steps or can_postpone:
            return Pruning(False)

    if is_zero:
        caveat = "takes zero for a lower bound, which it is only if no cost is negative"
        return Pruning(True, None if signs.is_certain else caveat)
    if is_own and Feature.TIMED_HEURISTIC not in features and problem.has_finite_horizon():
        return Pruning(False)
    if planner.weight > 1:
        return Pruning(True, "weights its heuristic above 1, so it is not admissible")
    if is_own:
        return Pruning(True, "prunes with heuristic(), and is optimal only if that is admissible")
    if Feature.ROUTES in features and not planner.given_route:
        return Pruning(True, "prunes with min-min, which is not admissible if a dead end is cheap")
    return Pruning(True)
