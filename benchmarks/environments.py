"""How long a simulated step of a Gymnasium environment takes, and the memory of a search.

Run it as `python -m benchmarks.environments`. It needs the extra `environments`.
"""

import time
import tracemalloc
from typing import cast

import gymnasium
import numpy as np

from domains import GymnasiumSimulator
from domains.core.problem import runtime_of
from domains.gymnasium.simulator import SimulatorRuntime
from planners import Agent, Uct

STEPS = {"CartPole-v1": 20_000, "Pendulum-v1": 10_000, "Hopper-v5": 4000}
REPEATS = 5
MEMORY_MB = 4


def own_step_s(name: str, steps: int) -> float:
    """Time only the calls to `step`, in random episodes."""
    environment = gymnasium.make(name)
    environment.action_space.seed(0)
    environment.reset(seed=0)
    seconds = 0.0
    for action in [environment.action_space.sample() for _ in range(steps)]:
        started = time.perf_counter()
        _, _, is_terminated, is_truncated, _ = environment.step(action)
        seconds += time.perf_counter() - started
        if is_terminated or is_truncated:
            environment.reset()
    return seconds / steps


def simulated_step_s(problem: GymnasiumSimulator, steps: int) -> float:
    """Time random rollouts, with their restoring. Steps that were remembered do not count."""
    rng = np.random.default_rng(0)
    problem.rollouts(problem.initial_state(), rng)
    starts = [problem.initial_state(seed) for seed in range(steps // 10)]
    table = cast(SimulatorRuntime, runtime_of(problem)).table
    table.clear()
    started = time.perf_counter()
    count = 0
    while len(table.states) - count < steps:
        problem.rollouts(starts[count], rng)
        count += 1
    return (time.perf_counter() - started) / (len(table.states) - count)


def search_mb(name: str) -> float:
    """Return the most memory that Python takes in a search whose snapshots would need far more."""
    problem = GymnasiumSimulator(name, memory_mb=MEMORY_MB, horizon=5)
    agent = Agent(problem, Uct())
    state = problem.initial_state()
    agent.decide(state, samples=10)
    tracemalloc.start()
    agent.decide(state, samples=2000)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 2**20


def main() -> None:
    for name, steps in STEPS.items():
        problem = GymnasiumSimulator(name)
        pairs = [
            (own_step_s(name, steps), simulated_step_s(problem, steps)) for _ in range(REPEATS)
        ]
        real, simulated = np.min(pairs, axis=0) * 1e6
        ratio = simulated / real
        print(f"{name}: {simulated:.1f} µs against its own {real:.1f} µs, {ratio:.2f} times")
    for name in ("ALE/Breakout-v5", "BreakoutNoFrameskip-v4"):
        print(f"{name}: {search_mb(name):.1f} MB at memory_mb={MEMORY_MB}")


if __name__ == "__main__":
    main()
