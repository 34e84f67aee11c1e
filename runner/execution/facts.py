"""What reports say about an instance itself, measured once and kept in the sweep's folder."""

from contextlib import suppress
from typing import Any

import numpy as np

from domains import Ctp, InputError, Problem
from domains.compiled.chance import seed_for
from domains.tabulate import TabularProblem
from planners import Agent, Direct, solve
from planners.episode import play_episode
from planners.yardsticks import yardsticks

_BRANCHING_EPISODES = 50


def wanted_facts(problem: Problem, has_profile: bool) -> list[str]:
    if isinstance(problem, Ctp):
        return ["p_bad", "branching", "controls"]
    return ["optimal"] if has_profile and isinstance(problem, TabularProblem) else []


def measure_facts(problem: Any, wanted: list[str]) -> dict[str, Any]:
    return {name: _MEASURES[name](problem) for name in wanted}


def _p_bad(problem: Ctp) -> float:
    return 1 - problem.graph.route_chance(200_000)


def _branching(problem: Ctp) -> dict[str, float]:
    """An action's outcomes: the mean over the actions on offer in the optimistic policy's
    episodes, and the most that the busiest node can have."""
    roads, counts = problem.graph.roads, list[float]()
    beyond = [
        [sum(road[:2]) - node for road in roads if node in road[:2]]
        for node in range(problem.graph.nodes)
    ]

    def watch(state: Any, *_: object) -> None:
        visited = problem.decode(state).visited
        for node in problem._action_costs(state):
            counts.append(2.0 ** sum(other + 1 not in visited for other in beyond[node]))

    agent = Agent(problem, Direct(base="optimistic"))
    for episode in range(_BRANCHING_EPISODES):
        play_episode(agent, seed_for("branching", episode), None, None, watch)
    return {"mean": float(np.mean(counts)), "max": 2.0 ** (max(map(len, beyond[1:])) - 1)}


def _controls(problem: Ctp) -> dict[str, Any]:
    """The yardsticks' means, from many weathers that no episode meets, and those means' error."""
    count = int(np.clip(2e7 / problem.graph.nodes**2, 2000, 50_000))
    contents = problem._digest()
    costs = yardsticks(problem, [seed_for("controls", contents, n) for n in range(count)])
    return {"mean": costs.mean(axis=0).tolist(), "covariance": (np.cov(costs.T) / count).tolist()}


def _optimal(problem: Problem) -> float | None:
    """Over an episode's steps if that fits, since that is what episodes measure."""
    for horizon in (problem.max_steps, None):
        with suppress(InputError):
            return solve(problem, horizon=horizon, memory_mb=128)
    return None


_MEASURES: dict[str, Any] = {
    "p_bad": _p_bad,
    "branching": _branching,
    "controls": _controls,
    "optimal": _optimal,
}
