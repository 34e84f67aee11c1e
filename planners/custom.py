"""A user's planner: a class with one method, `act(problem, state, budget, rng)`."""

from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from domains.compiled.rng import seed_for
from domains.core.errors import InputError
from domains.core.problem import Feature, Packed, Problem
from planners.core.policy import Policy, Step
from planners.core.setup import loading_code, working_time


class Budget:
    """What one decision of a user's planner may spend. `for _ in budget:` loops until it is spent.

    Args:
        iterations: The number of iterations allowed, or None under a time window.
        window: The seconds allowed, counted from now, or None under iterations.
        steps_left: The steps left to a finite horizon, this one included, or None without one.

    Attributes:
        done: The iterations that loops over this budget have begun.
    """

    def __init__(
        self, iterations: int | None, window: float | None, steps_left: int | None = None
    ) -> None:
        self.iterations, self.window, self.steps_left = iterations, window, steps_left
        self.done = 0
        self._started = working_time()

    def __iter__(self) -> Iterator[int]:
        if self.iterations is None and self.window is None:
            raise ValueError("this planner needs a budget: set iterations or windows")
        while self.done != self.iterations and not self._is_late():
            self.done += 1
            yield self.done - 1

    def _elapsed(self) -> float:
        return working_time() - self._started

    def _is_late(self) -> bool:
        return self.window is not None and self._elapsed() >= self.window


class CustomPolicy(Policy):
    """Run a user's planner. It is made anew for each episode, so that episodes are independent."""

    def __init__(self, problem: Problem, make_planner: Callable[[], Any]) -> None:
        self.problem, self._make_planner = problem, make_planner
        _load_kernels(problem)

    def reset(self, seed: int) -> None:
        started = working_time()
        self._planner = self._make_planner()
        self.reset_s = working_time() - started
        self._rng = np.random.default_rng(seed_for("planner", seed))

    def step(
        self, state: Packed, iterations: int | None, window: float | None, steps_left: int | None
    ) -> Step:
        problem, version = self.problem, self.problem.tables_version()
        decoded, budget = problem.decode(state), Budget(iterations, window, steps_left)
        try:
            name = self._planner.act(problem, decoded, budget, self._rng)
            seconds = budget._elapsed()
        finally:
            if problem.tables_version() != version:  # the problem has renumbered its states
                state[:] = problem.pack_state(decoded)
        return Step(*problem.find_action(state, name), seconds, budget.done)


def _load_kernels(problem: Problem) -> None:
    """Call once what a planner may call. The planner may never do so, so a refusal is no error."""
    with loading_code():
        state = problem.initial_state()
        for action in problem.actions(state)[:1]:
            with suppress(InputError):
                problem.sample(state, action, np.random.default_rng(0))
            if Feature.TRANSITIONS in problem.features():
                with suppress(InputError):
                    problem.transitions(state, action)
