"""Whether a heuristic is admissible: a lower bound on the cost to go.

AO* and LRTDP prune with the heuristic, so it must be admissible. They switch pruning off when it
is known not to be: for example `zero` on a problem with rewards.
"""

from domains.core.features import Feature
from planners.core.setup import Setup
from planners.search.informed import Informed, InformedPolicy


def check_pruning(
    planner: Informed, policy: InformedPolicy, setup: Setup, *, stationary: bool = False
) -> bool:
    """Decide whether a search may prune with its heuristic, and note any doubt about that.

    Args:
        planner: Gives the heuristic and its weight.
        policy: Its problem may be scanned for the signs of the costs.
        setup: Limits the time of that scan.
        stationary: Whether the search ignores the steps to go.
    """
    heuristic = planner.heuristic_in_use()
    if heuristic == "learnt":
        policy.add_note("prunes with a learnt heuristic, which is not admissible")
        return True
    if heuristic == "guide":
        policy.add_note("prunes with its guide, and is optimal only if that is admissible")
        return True
    runtime = policy.runtime
    signs = runtime.cost_signs(setup.should_stop)
    is_own = heuristic == "own"
    is_zero = heuristic == "zero" or planner.weight == 0

    if signs.has_negative_costs or (policy.problem.rewards and not signs.is_certain):
        # Min-min for fewer steps than are left misses the rewards of the other steps.
        misses_steps = (stationary and not is_own) or not policy.is_table_complete
        # If a reward can be postponed for ever at no cost, postponing it always looks optimal.
        is_undiscounted = policy.problem.discount == 1
        is_unending = is_undiscounted and (stationary or not runtime.has_finite_horizon())
        can_postpone = signs.has_zero_costs and is_unending
        if is_zero or planner.weight != 1 or misses_steps or can_postpone:
            return False

    if is_zero:
        if not signs.is_certain:
            policy.add_note("takes zero for a lower bound, which it is only if no cost is negative")
        return True
    ignores_steps = is_own and Feature.TIMED_HEURISTIC not in runtime.features
    if ignores_steps and runtime.has_finite_horizon():
        return False
    if planner.weight > 1:
        policy.add_note("weights its heuristic above 1, so it is not admissible")
    elif is_own:
        policy.add_note("prunes with heuristic(), and is optimal only if that is admissible")
    elif doubt := runtime.doubt_of_minmin():
        policy.add_note(f"prunes with min-min, which is not admissible {doubt}")
    return True
