"""An episode: plan, act, and repeat until the end or the step limit."""

from collections.abc import Callable
from dataclasses import dataclass
from time import thread_time

import numpy as np

from domains.core.model import GOAL, PLAYING
from domains.core.problem import Feature, Packed, Problem, count_outcomes, status_of, take_step
from planners.core.policy import Policy, Step


@dataclass(slots=True)
class Episode:
    cost: float = 0.0
    steps: int = 0
    reached_goal: bool = False
    cut_off: bool = False
    plan_s: float = 0.0
    plan_cpu_s: float = 0.0
    longest_decision_s: float = 0.0
    iterations_done: int = 0
    capped_decisions: int = 0
    fallback_decisions: int = 0


def play_episode(
    policy: Policy,
    seed: int,
    iterations: int | None,
    window: float | None,
    watch: Callable[[Packed, Step, Packed], None] | None = None,
) -> Episode:
    """`seed` decides the world. The policy's own stream is seeded from it by a one-way hash.

    `watch` is told each step's state, step and successor.
    """
    problem, episode, weight = policy.problem, Episode(), 1.0
    model, has_end = problem.world_model(), problem.has_finite_horizon()
    state, world = problem.begin_episode(seed)
    successor = np.empty_like(state)
    policy.reset(seed)
    status, closing_cost = status_of(model, state), 0.0
    while status == PLAYING and episode.steps < problem.max_steps:
        problem.make_room(state)
        steps_left = problem.max_steps - episode.steps if has_end else None
        episode.plan_cpu_s -= thread_time()
        step = policy.step(state, iterations, window, steps_left)
        episode.plan_cpu_s += thread_time()
        problem.make_room(state)
        cost_residual, status, closing_cost = take_step(model, state, step.action, world, successor)
        if watch:
            watch(state, step, successor)
        state, successor = successor, state
        episode.cost += weight * (step.cost + cost_residual)
        weight *= model.discount
        episode.steps += 1
        episode.plan_s += step.seconds
        episode.longest_decision_s = max(episode.longest_decision_s, step.seconds)
        episode.iterations_done += step.iterations
        episode.capped_decisions += step.capped
        episode.fallback_decisions += step.fallback
    episode.cost += weight * closing_cost
    episode.reached_goal, episode.cut_off = status == GOAL, status == PLAYING and not has_end
    return episode


def warm_up(problem: Problem) -> None:
    """Load or compile the world's kernels now, so that no episode is timed with that in it."""
    state, world = problem.begin_episode(0)
    for action in list(problem.packed_actions(state))[:1]:
        take_step(problem.world_model(), state, action, world, np.empty_like(state))
        if Feature.TRANSITIONS in problem.features():
            count_outcomes(problem.model, state, action)
