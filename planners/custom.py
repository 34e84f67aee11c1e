"""A user's planner: a class with one method, `act(problem, state, budget, rng)`."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from domains.compiled.native import now
from domains.compiled.rng import seed_for
from domains.core.problem import Feature, Packed, Problem
from planners.core.policy import Policy, Step


class Budget:
    """What one decision may spend. `for _ in budget:` runs until that is used up.

    `steps_left` counts the steps to a real end, this one included, and is None without one.
    """

    def __init__(
        self, iterations: int | None, window: float | None, steps_left: int | None = None
    ) -> None:
        self.iterations, self.window, self.steps_left = iterations, window, steps_left
        self.done = 0
        self._started = now()

    def __iter__(self) -> Iterator[int]:
        if self.iterations is None and self.window is None:
            raise ValueError("this planner needs a budget: set iterations or windows")
        while self.done != self.iterations and not self._is_late():
            self.done += 1
            yield self.done - 1

    def _is_late(self) -> bool:
        return self.window is not None and now() - self._started >= self.window


class CustomPolicy(Policy):
    """Makes the planner anew for each episode, so that nothing leaks from one into the next."""

    def __init__(self, problem: Problem, make_planner: Callable[[], Any]) -> None:
        self.problem, self._make_planner = problem, make_planner
        state = problem.initial_state()
        for action in problem.actions(state)[:1]:  # compile what the planner may call
            problem.sample(state, action, np.random.default_rng(0))
            if Feature.TRANSITIONS in problem.features():
                problem.transitions(state, action)

    def reset(self, seed: int) -> None:
        self._planner = self._make_planner()
        self._rng = np.random.default_rng(seed_for("planner", seed))

    def step(
        self, state: Packed, iterations: int | None, window: float | None, steps_left: int | None
    ) -> Step:
        decoded, budget = self.problem.decode(state), Budget(iterations, window, steps_left)
        name = self._planner.act(self.problem, decoded, budget, self._rng)
        seconds = now() - budget._started
        state[:] = self.problem.pack_state(decoded)  # the problem's tables may have started afresh
        return Step(*self.problem.find_action(state, name), seconds, budget.done)
