"""An episode: plan, act, and repeat until the end or the step limit."""

from collections.abc import Callable
from dataclasses import dataclass
from time import thread_time

import numpy as np

from domains.core.model import GOAL, PLAYING
from domains.core.problem import Feature, Packed, Problem, count_outcomes, status_of, take_step
from planners.core.player import Move, Player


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
    player: Player,
    seed: int,
    iterations: int | None,
    window: float | None,
    watch: Callable[[Packed, Move, Packed], None] | None = None,
) -> Episode:
    """`seed` decides the world. The player's own stream is seeded from it by a one-way hash.

    `watch` is told each step's state, move and successor.
    """
    problem, episode, weight = player.problem, Episode(), 1.0
    model, has_end = problem.world_model(), problem.has_real_end()
    state, world = problem.begin_episode(seed)
    successor = np.empty_like(state)
    player.reset(seed)
    status, closing_cost = status_of(model, state), 0.0
    while status == PLAYING and episode.steps < problem.max_steps:
        problem.make_room(state)
        steps_left = problem.max_steps - episode.steps if has_end else None
        episode.plan_cpu_s -= thread_time()
        move = player.move(state, iterations, window, steps_left)
        episode.plan_cpu_s += thread_time()
        problem.make_room(state)
        surcharge, status, closing_cost = take_step(model, state, move.action, world, successor)
        if watch:
            watch(state, move, successor)
        state, successor = successor, state
        episode.cost += weight * (move.cost + surcharge)
        weight *= model.discount
        episode.steps += 1
        episode.plan_s += move.seconds
        episode.longest_decision_s = max(episode.longest_decision_s, move.seconds)
        episode.iterations_done += move.iterations
        episode.capped_decisions += move.capped
        episode.fallback_decisions += move.fallback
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
