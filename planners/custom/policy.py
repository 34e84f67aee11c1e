"""Run a user's planner: a class with `act`, and perhaps with `prepare`, `reset` and `close`."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np

from domains.compiled.rng import seed_for
from domains.core.errors import InputError
from domains.core.features import Feature
from domains.core.problem import Problem
from domains.core.simulator import Packed
from planners.core.budget import DecisionBudget
from planners.core.policy import Policy, Step
from planners.core.setup import Setup, loading_code, working_time
from planners.custom.budget import Budget, Recording
from planners.custom.methods import check_methods


class CustomPolicy(Policy):
    """A user's planner on one problem.

    A planner with `prepare` is made now, and kept. Any other is made anew for each episode.

    Args:
        problem: The problem to plan for.
        make_planner: The planner's class, or a `partial` that gives the class its options.
        setup: The time allowed for `prepare`. By default there is no limit.
    """

    def __init__(
        self, problem: Problem, make_planner: Callable[[], Any], setup: Setup | None = None
    ) -> None:
        self.problem, self._make_planner = problem, make_planner
        self._methods = check_methods(make_planner)
        self.note = "; ".join(self._methods.remarks) or None
        self._planner: Any = None
        self._recording = Recording()
        _load_kernels(problem)
        self._is_kept = "prepare" in self._methods.argument_counts
        if self._is_kept:
            self._prepare(setup or Setup())

    @property
    def kept_planner(self) -> Any:
        """The user's object if it is kept from one episode to the next, and otherwise None."""
        return self._planner if self._is_kept else None

    def _prepare(self, setup: Setup) -> None:
        self._planner = self._make_planner()
        try:
            self._call("prepare", self.problem, setup)
        except BaseException:
            with suppress(Exception):  # `close` may miss what `prepare` did not get to make
                self.close()
            raise

    def reset(self, seed: int) -> None:
        if not self._is_kept:
            self.close()
        started = working_time()
        if not self._is_kept:
            self._planner = self._make_planner()
        self._call("reset")
        self.reset_s = working_time() - started
        self._rng = np.random.default_rng(seed_for("planner", seed))
        self._recording = Recording()

    def step(self, state: Packed, limits: DecisionBudget, steps_left: int | None) -> Step:
        problem, version = self.problem, self.problem.tables_version()
        decoded = problem.decode(state)
        budget = Budget(
            limits.iterations, limits.window_s, steps_left, samples=limits.samples, problem=problem
        )
        budget._recording = self._recording
        try:
            name = self._planner.act(problem, decoded, budget, self._rng)
            seconds = budget._elapsed()
        except Exception as error:
            if self.note:  # a misspelt `prepare` usually shows as a missing attribute
                error.add_note(f"{type(self._planner).__name__} {self.note}")
            raise
        finally:
            if problem.tables_version() != version:  # the problem has renumbered its states
                state[:] = problem.pack_state(decoded)
        samples = budget._samples_done()
        return Step(*problem.find_action(state, name), seconds, budget.done, samples=samples)

    def recorded(self) -> dict[str, float]:
        return self._recording.means()

    def close(self) -> None:
        try:
            if self._planner is not None:
                self._call("close")
        finally:
            self._planner = None

    def _call(self, name: str, *arguments: object) -> None:
        """Call an optional method, with as many of the arguments as it takes."""
        if (count := self._methods.argument_counts.get(name)) is not None:
            getattr(self._planner, name)(*arguments[:count])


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
