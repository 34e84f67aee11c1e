"""Whether a heuristic is a lower bound, for the planners that rule actions out by it."""

from domains.core.problem import Feature, Problem
from planners.core.searcher import Searching


def trust(
    planner: Searching, problem: Problem, stationary: bool = False
) -> tuple[bool, str | None]:
    """Whether it may rule actions out, and what must be said if it does so unproven."""
    signs, features, is_own = problem.cost_signs(), problem.features(), planner.heuristic == "own"
    is_zero = planner.heuristic == "zero" or planner.weight == 0
    if signs.has_negative_costs or (problem.rewards and not signs.is_certain):
        is_endless = problem.discount == 1 and (stationary or not problem.has_finite_horizon())
        can_put_off = signs.has_zero_costs and is_endless  # and any way to do so would seem best
        if is_zero or planner.weight != 1 or (stationary and not is_own) or can_put_off:
            return False, None
    if is_zero:
        doubt = "takes zero for a lower bound, which it is only if no cost is negative"
        return True, None if signs.is_certain else doubt
    if is_own and Feature.TIMED_HEURISTIC not in features and problem.has_finite_horizon():
        return False, None
    if planner.weight > 1:
        return True, "weights its heuristic above 1, which is then no bound"
    if is_own:
        return True, "takes heuristic() for a bound, and is optimal only if it is one"
    is_sure = planner.given_route or Feature.ROUTES not in features
    return True, None if is_sure else "trusts min-min, which is no bound where a dead end is cheap"
