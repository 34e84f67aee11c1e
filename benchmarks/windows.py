"""How closely decisions keep to a time window, and what watching the clock costs."""

import math
from itertools import count
from statistics import median

import numpy as np

from benchmarks.common import arguments, paper_instance, print_row, use_one_core
from domains import Problem, Sailing
from domains.core.problem import runtime_of
from planners import AoStar, Aot, Lrtdp, Uct
from planners.core.budget import DecisionBudget
from planners.core.episode import play_episode
from planners.core.planner import Planner
from planners.core.policy import Step
from planners.search.policy import SearchPolicy

DECISIONS = 1000
LONG_WINDOW = 3600.0


def lengths(problem: Problem, planner: Planner, window: float) -> list[float]:
    """As shares of the window, for the decisions whose search did not finish before it."""
    policy = planner.policy(problem)
    shares: list[float] = []

    def watch(_: object, step: Step) -> None:
        if isinstance(policy, SearchPolicy) and policy.ran_out_of_time:
            shares.append(step.seconds / window)

    for seed in count():
        play_episode(policy, seed, DecisionBudget(window_s=window), watch)
        if len(shares) >= DECISIONS or seed >= DECISIONS:
            break
    return shares


def clock_cost(problem: Problem, planner: Planner, iterations: int) -> float:
    """The very same search, with and without a deadline that it never reaches."""
    policy = planner.policy(problem)
    state = runtime_of(problem).begin_episode(0)[0]

    def seconds(seed: int, window: float | None) -> float:
        policy.reset(seed)
        return policy.decide(
            state, DecisionBudget(iterations=iterations, window_s=window), None
        ).seconds

    def ratio(seed: int) -> float:
        # In this order, a steady drift of the machine's speed cancels out.
        untimed = seconds(seed, None)
        timed = seconds(seed, LONG_WINDOW)
        timed += seconds(seed, LONG_WINDOW)
        untimed += seconds(seed, None)
        return timed / untimed

    return median(map(ratio, range(25))) - 1


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--window", type=float, default=0.01, help="in seconds")
    options = parser.parse_args()
    use_one_core()
    problems = {
        "20-7": paper_instance(options, "ctp", "20-7")[0],
        "sailing 100": Sailing(100),
        "barto-big": paper_instance(options, "racetrack", "barto-big")[0],
    }
    planners = {
        "aot_random": Aot(),
        "aot_minmin": Aot(base="none"),
        "aostar_minmin": AoStar(),
        "uct_random": Uct(),
        "lrtdp_minmin": Lrtdp(),
    }
    print_row(["instance", "planner", "decisions", "median, %", "99th", "longest", "clock, %"])
    for instance, problem in problems.items():
        for name, planner in planners.items():
            shares = lengths(problem, planner, options.window) or [math.nan]
            excess = [f"{100 * (share - 1):+.1f}" for share in np.percentile(shares, [50, 99, 100])]
            cost = clock_cost(problem, planner, 2000 if name.startswith("uct") else 200)
            print_row([instance, name, len(shares), *excess, f"{100 * cost:+.1f}"])


if __name__ == "__main__":
    main()
