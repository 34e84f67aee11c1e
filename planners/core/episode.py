"""An episode: plan, act, and repeat until a terminal state or the step limit."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from time import thread_time

import numpy as np

from domains.core.features import Feature
from domains.core.model import GOAL, PLAYING
from domains.core.problem import Problem
from domains.core.simulator import Packed, count_outcomes, status_of, take_step
from planners.core.budget import NO_BUDGET, DecisionBudget
from planners.core.policy import Policy, Step

_LONGEST_STATE = 2000  # characters of a state that an error shows


@dataclass(slots=True)
class Episode:
    """The result of an episode. Each field becomes the column of the same name."""

    cost: float = 0.0
    steps: int = 0
    reached_goal: bool = False
    cut_off: bool = False
    plan_s: float = 0.0
    plan_cpu_s: float = 0.0
    longest_decision_s: float = 0.0
    iterations_done: int = 0
    samples_done: int = 0
    capped_decisions: int = 0
    fallback_decisions: int = 0

    def count_decision(self, step: Step) -> None:
        self.steps += 1
        self.plan_s += step.seconds
        self.longest_decision_s = max(self.longest_decision_s, step.seconds)
        self.iterations_done += step.iterations
        self.samples_done += step.samples
        self.capped_decisions += step.capped
        self.fallback_decisions += step.fallback


def play_episode(
    policy: Policy,
    seed: int,
    budget: DecisionBudget = NO_BUDGET,
    watch: Callable[[Packed, Step, Packed], None] | None = None,
) -> Episode:
    """Play one episode. An exception during a step gets a note with that step and its state.

    Args:
        policy: A planner, bound to its problem.
        seed: Decides the world's random numbers. The policy's are seeded by a one-way hash of it.
        budget: What each decision may spend.
        watch: Called after each step with its state, the step and the next state.
    """
    problem, episode, weight = policy.problem, Episode(), 1.0
    model, is_finite = problem.world_model(), problem.has_finite_horizon()
    state, world = problem.begin_episode(seed)
    successor = np.empty_like(state)
    policy.reset(seed)
    status, terminal_cost = status_of(model, state), 0.0
    while status == PLAYING and episode.steps < problem.max_steps:
        try:
            problem.make_room(state)
            steps_left = problem.max_steps - episode.steps if is_finite else None
            cpu_started = thread_time()
            step = policy.step(state, budget, steps_left)
            # One thread cannot use more. The rest went on work outside the decision.
            episode.plan_cpu_s += min(thread_time() - cpu_started, step.seconds)
            problem.make_room(state)
            residual, status, terminal_cost = take_step(model, state, step.action, world, successor)
            if watch:
                watch(state, step, successor)
        except Exception as error:
            error.add_note(_describe_place(problem, episode.steps + 1, state))
            raise
        state, successor = successor, state
        policy.observe(step.cost + residual)
        episode.cost += weight * (step.cost + residual)
        weight *= model.discount
        episode.count_decision(step)
    if (cpu_s := policy.end_episode()) is not None:
        episode.plan_cpu_s = cpu_s
    episode.cost += weight * terminal_cost
    episode.reached_goal, episode.cut_off = status == GOAL, status == PLAYING and not is_finite
    return episode


def _describe_place(problem: Problem, step: int, state: Packed) -> str:
    with suppress(Exception):  # a state that cannot be shown must not hide the first error
        text = repr(problem.decode(state))
        shown = text if len(text) <= _LONGEST_STATE else f"{text[:_LONGEST_STATE]}…"
        return f"at step {step}, in state {shown}"
    return f"at step {step}"


def warm_up(problem: Problem) -> None:
    """Build the world and load its kernels now, so that no set-up or decision is timed with it."""
    problem.has_finite_horizon()
    state, world = problem.begin_episode(0)
    for action in list(problem.packed_actions(state))[:1]:
        take_step(problem.world_model(), state, action, world, np.empty_like(state))
        if Feature.TRANSITIONS in problem.features():
            count_outcomes(problem.model, state, action)
