"""What a user's planner gets from the problem: in Python beside pyRDDLGym, and in Numba beside UCT.

It runs on instances 1, 5 and 10 of the twelve RDDL domains of 2011 and 2014.
"""

import argparse
import statistics
import time
import warnings
from collections.abc import Callable, Sequence
from itertools import cycle, islice
from typing import Any

import numpy as np

from benchmarks.common import print_row, use_one_core
from benchmarks.rddl import INSTANCES, WINDOW, gym_steps
from domains import Rddl
from examples.compiled_monte_carlo import CompiledMonteCarlo
from planners import Uct
from planners.core.budget import DecisionBudget
from planners.core.policy import Policy
from planners.custom.policy import CustomPolicy

CALLS = 2000
ROLLOUTS = 256
TRIES = 3


def calls_a_second(function: Callable[..., Any], arguments: Sequence[tuple[Any, ...]]) -> float:
    """Return the best rate of a few tries, in each of which every tuple of arguments is used."""
    best = np.inf
    for _ in range(TRIES):
        started = time.perf_counter()
        for given in arguments:
            function(*given)
        best = min(best, time.perf_counter() - started)
    return len(arguments) / best


def samples_a_second(policy: Policy) -> float:
    problem = policy.problem
    budget = DecisionBudget(window_s=WINDOW)
    policy.reset(0)
    state = problem.initial_state()
    if policy.is_compiled:
        state = problem.encode(state)
    steps = [policy.decide(state, budget, problem.max_steps) for _ in range(TRIES)]
    return max(step.samples / step.seconds for step in steps)


def measure(name: str) -> dict[str, float]:
    problem = Rddl(name)
    rng = np.random.default_rng(0)
    state = problem.initial_state()
    episode = []
    for _ in range(problem.max_steps):
        action = problem.base_action(state, rng)
        episode.append((state, action, rng))
        state = problem.sample(state, action, rng)[0]
    steps = list(islice(cycle(episode), CALLS))
    states = [step[:1] for step in steps]
    known = {problem.decode(problem.encode(state)) for (state,) in states}  # equal, not the same
    rollouts = calls_a_second(problem.rollouts, [(problem.initial_state(), rng, ROLLOUTS)] * 20)
    rates = {
        "sample": calls_a_second(problem.sample, steps),
        "actions": calls_a_second(problem.actions, states),
        "is_terminal": calls_a_second(problem.is_terminal, states),
        "hash and compare": calls_a_second(known.__contains__, states),
        "steps in rollouts": rollouts * ROLLOUTS * problem.horizon,
    }
    gym = gym_steps(name, problem)
    compiled = samples_a_second(CustomPolicy(problem, CompiledMonteCarlo))
    return {
        "pyRDDLGym's step, µs": 1e6 / gym,
        "sample, µs": 1e6 / rates["sample"],
        **{f"{call}, × pyRDDLGym": rate / gym for call, rate in rates.items()},
        "compiled example, × uct_random": compiled / samples_a_second(Uct().policy(problem)),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("instances", nargs="*", help="by default, all 36")
    names = parser.parse_args().instances or INSTANCES
    use_one_core()
    warnings.simplefilter("ignore")
    rows = list[dict[str, float]]()
    for name in names:
        rows.append(measure(name))
        if len(rows) == 1:
            print_row(["instance", *rows[0]])
        print_row([name, *rows[-1].values()])
    for label, summary in (("geometric mean", statistics.geometric_mean), ("least", min)):
        print_row([label, *(summary([row[key] for row in rows]) for key in rows[0])])


if __name__ == "__main__":
    main()
