"""How closely decisions keep to a time window, and what watching the clock costs."""

import math
from functools import partial
from itertools import count
from statistics import median

import numpy as np

from benchmarks.common import arguments, paper_file, print_row, use_one_core
from domains import Ctp, Problem, Racetrack, Sailing
from planners import Agent, AoStar, Aot, Lrtdp, Uct
from planners.agent import Move
from planners.episode import play_episode
from planners.options import Planner

DECISIONS = 1000
LONG_WINDOW = 3600.0


def lengths(problem: Problem, planner: Planner, window: float) -> list[float]:
    """As shares of the window, for the decisions whose search did not finish before it."""
    agent, shares = Agent(problem, planner), list[float]()

    def watch(_: object, move: Move, __: object) -> None:
        if agent._ran_out_of_time:
            shares.append(move.seconds / window)

    for seed in count():
        play_episode(agent, seed, None, window, watch)
        if len(shares) >= DECISIONS or seed >= DECISIONS:
            break
    return shares


def clock_cost(problem: Problem, planner: Planner, iterations: int) -> float:
    """The very same search, with and without a deadline that it never reaches."""
    agent, state = Agent(problem, planner), problem._begin(0)[0]

    def seconds(seed: int, window: float | None) -> float:
        agent.reset(seed)
        return agent._move(state, iterations, window).seconds

    def ratio(seed: int) -> float:
        run = partial(seconds, seed)
        first, timed, timed_again, last = run(None), run(LONG_WINDOW), run(LONG_WINDOW), run(None)
        return (timed + timed_again) / (first + last)

    return median(map(ratio, range(25))) - 1


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("--window", type=float, default=0.01, help="in seconds")
    options = parser.parse_args()
    use_one_core()
    problems = {
        "20-7": Ctp(paper_file(options, "20-7")),
        "sailing 100": Sailing(100),
        "barto-big": Racetrack(paper_file(options, "barto-big")),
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
            excess = [f"{100 * (it - 1):+.1f}" for it in np.percentile(shares, [50, 99, 100])]
            cost = clock_cost(problem, planner, 2000 if name.startswith("uct") else 200)
            print_row([instance, name, len(shares), *excess, f"{100 * cost:+.1f}"])


if __name__ == "__main__":
    main()
