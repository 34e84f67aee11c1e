"""RDDL's speed on instances 1, 5 and 10 of the twelve domains, beside pyRDDLGym's and PROST's."""

import argparse
import importlib
import statistics
import time
import warnings
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.common import print_row, use_one_core
from benchmarks.rddl_prost import trials_a_second
from domains.compiled.jit import kernel
from domains.compiled.pointers import pointer_to
from domains.core.model import RANDOM, Model
from domains.rddl.language.repository import repository_file
from domains.rddl.problem import Rddl
from domains.rddl.states import State
from planners import Agent, Uct
from planners.outside.agent_host import their_name

DOMAINS = {
    "ippc2011": "CooperativeRecon CrossingTraffic Elevators GameOfLife Navigation SkillTeaching "
    "SysAdmin Traffic_CTM",
    "ippc2014": "AcademicAdvising Tamarisk TriangleTireworld Wildfire",
}
PROBLEMS = [f"{name}_MDP_{year}" for year, names in DOMAINS.items() for name in names.split()]
INSTANCES = [f"{problem}/{number}" for problem in PROBLEMS for number in (1, 5, 10)]
CONTINUOUS = "HVAC MarsRover MountainCar PowerGen RaceCar Reservoir UAV"
OF_2023 = [f"{name}_ippc2023/{number}" for name in CONTINUOUS.split() for number in (1, 3, 5)]
WINDOW = 0.1
ROUNDS = 2
SECONDS = 0.1


@kernel
def _play(model: Model, states: Any, seeds: Any, costs: Any, batch: int, depth: int) -> None:
    first = pointer_to(states)
    for done in range(0, len(seeds), batch):
        results = pointer_to(costs) + done
        model.rollouts(RANDOM, first, first, pointer_to(seeds) + done, batch, depth, results)


def random_steps(problem: Rddl, batch: int) -> float:
    """Whole episodes of the random policy, `batch` at a time."""
    states = np.tile(problem.encode(problem.initial_state()), batch)
    seeds = np.random.default_rng(0).bit_generator.random_raw(1024)
    costs = np.empty(len(seeds))
    play = partial(_play, problem.model, states, seeds, costs, batch, problem.horizon)
    play()
    before = problem.model.sample_count
    started = time.perf_counter()
    while time.perf_counter() - started < SECONDS:
        play()
    return (problem.model.sample_count - before) / (time.perf_counter() - started)


def uct_rates(problem: Rddl, state: State, leaf_rollouts: int) -> tuple[float, float]:
    """Trials and steps a second."""
    agent = Agent(problem, Uct(leaf_rollouts=leaf_rollouts))
    decisions = [agent.decide(state, window=WINDOW) for _ in range(ROUNDS + 1)][1:]
    seconds = sum(decision.seconds for decision in decisions)
    trials = sum(decision.iterations for decision in decisions)
    steps = sum(decision.samples for decision in decisions)
    return trials / seconds, steps / seconds


def gym_steps(name: str, problem: Rddl) -> float:
    """Of `step` alone: its random legal actions are drawn beforehand."""
    path = repository_file(name)
    rng = np.random.default_rng(0)
    gym = importlib.import_module("pyRDDLGym")
    environment = gym.RDDLEnv(str(path.with_name("domain.rddl")), str(path))
    legal = problem.actions(problem.initial_state())
    source = problem.source()
    steps = 0
    seconds = 0.0
    while seconds < 2 * SECONDS:
        environment.reset(seed=steps)
        for index in rng.integers(len(legal), size=problem.horizon):
            values = source.action_values(legal[index])
            action = {their_name(fluent): value for fluent, value in values.items()}
            started = time.perf_counter()
            has_ended = any(environment.step(action)[2:4])
            steps += 1
            seconds += time.perf_counter() - started
            if has_ended:
                break
    return steps / seconds


def measure(name: str, prost: Path | None) -> dict[str, float]:
    problem = Rddl(name)
    # One step in, since Traffic's first state leaves no choice and PROST would not search it.
    state = problem.sample(problem.initial_state(), (), np.random.default_rng(0))[0]
    gym = gym_steps(name, problem)
    (trials, steps) = uct_rates(problem, state, 1)
    together = random_steps(problem, 32)
    alone = random_steps(problem, 1)
    row = {
        "pyRDDLGym, steps/s": gym,
        "random, M steps/s": together / 1e6,
        "× pyRDDLGym": together / gym,
        "one at a time, ×": alone / gym,
        "in UCT, ×": steps / gym,
        "with 32 rollouts a leaf, ×": uct_rates(problem, state, 32)[1] / gym,
        "UCT, k trials/s": trials / 1e3,
    }
    if prost:
        row["× PROST"] = trials / trials_a_second(prost, name, state, WINDOW, ROUNDS)
    return row


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--prost", type=Path, help="a checkout of PROST, built for release")
    parser.add_argument("instances", nargs="*", help="by default, all 36")
    parser.add_argument("--continuous", action="store_true", help="2023's instances 1, 3 and 5")
    options = parser.parse_args()
    use_one_core()
    warnings.simplefilter("ignore")
    rows: list[dict[str, float]] = []
    by_default = OF_2023 if options.continuous else INSTANCES
    for name in options.instances or by_default:
        rows.append(measure(name, options.prost))
        if len(rows) == 1:
            print_row(["instance", *rows[0]])
        print_row([name, *rows[-1].values()])
    for label, summary in (("geometric mean", statistics.geometric_mean), ("least", min)):
        columns = ([row[key] for row in rows if not np.isnan(row[key])] for key in rows[0])
        print_row([label, *(summary(column or [np.nan]) for column in columns)])


if __name__ == "__main__":
    main()
