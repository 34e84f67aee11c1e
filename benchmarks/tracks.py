"""Planners on generated racetracks, beside the optimum: the place to tune them."""

import json

import numpy as np

from benchmarks.common import arguments, paper_instance, print_row, use_one_core
from domains import Problem, Racetrack
from domains.core.dynamics import Packed
from domains.core.problem import runtime_of
from domains.racetrack.track import GOAL, ROAD, START, WALL, Track
from planners import Optimal, Setup, solve
from planners.core.budget import NO_BUDGET, DecisionBudget
from planners.core.episode import play_episode
from planners.core.policy import Policy, Step
from runner.config.presets import Entry


def generated_track(number: int) -> Track:
    """Three lanes that wind up and down. The walls between them are thin enough to be clipped."""
    rng = np.random.default_rng(number)
    height = int(rng.integers(22, 32))
    widths = rng.integers(5, 11, 3)
    lanes = [ROAD * (height - 1) + START, ROAD * height, GOAL + ROAD * (height - 1)]
    columns = []
    for lane, width in enumerate(widths):
        gap = int(rng.integers(4, 8))
        thickness = int(rng.integers(1, 4))
        wall = ROAD * gap + WALL * (height - gap)
        columns += [lanes[lane]] * width
        if lane == 0:
            columns += [wall] * thickness
        elif lane == 1:
            columns += [wall[::-1]] * thickness
    return Track(tuple(map("".join, zip(*columns, strict=True))))


def play(policy: Policy, oracle: Policy, seed: int, window: float) -> tuple[float, float]:
    """An episode's summed regret, which has the mean of its excess cost and far less noise; and
    the time of a decision."""
    regrets = []

    def watch(state: Packed, step: Step) -> None:
        oracle.decide(state, NO_BUDGET, None)
        q = dict(oracle.root_values())
        regrets.append(q[step.action] - min(q.values()))

    episode = play_episode(policy, seed, DecisionBudget(window_s=window), watch)
    return sum(regrets), episode.plan_s / episode.steps


def main() -> None:
    parser = arguments(__doc__)
    parser.add_argument("options", nargs="*", default=["{}"], help="for `recommended`, as JSON")
    parser.add_argument("--tracks", type=int, default=4)
    parser.add_argument("--first", type=int, default=0, help="tune on 0 to 3, and test on others")
    parser.add_argument("--paper", help="a track of the paper, in place of the generated ones")
    parser.add_argument("--setup-limit", type=float, help="in seconds")
    parser.add_argument("--episodes", type=int, default=50)
    parser.add_argument("--window", type=float, default=0.002, help="in seconds")
    options = parser.parse_args()
    use_one_core()
    numbers = range(options.first, options.first + options.tracks)
    problems: list[Problem] = (
        [paper_instance(options, "racetrack", options.paper)[0]]
        if options.paper
        else [Racetrack(generated_track(number)) for number in numbers]
    )
    oracles = [(solve(problem), Optimal().policy(problem)) for problem in problems]
    print_row(["options", "% above the optimum", "standard error", "ms a decision", "set-up, s"])
    for changes in options.options:
        spec = Entry("recommended", "racetrack").spec(json.loads(changes))
        excess = []
        seconds = []
        setups = []
        for problem, (optimum, oracle) in zip(problems, oracles, strict=True):
            unshared = runtime_of(problem).unshared()
            setup = Setup(options.setup_limit, options.window)
            policy = spec.planner().policy(unshared, setup)
            setups.append(setup.elapsed())
            for seed in range(options.episodes):
                regret, decision_s = play(policy, oracle, seed, options.window)
                excess.append(100 * regret / optimum)
                seconds.append(decision_s)
        print_row(
            [
                changes,
                np.mean(excess),
                np.std(excess) / len(excess) ** 0.5,
                1e3 * np.mean(seconds),
                max(setups),
            ]
        )


if __name__ == "__main__":
    main()
