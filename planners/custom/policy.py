"""Run a user's planner: a class with `act`, and perhaps with `prepare`, `reset` and `close`."""

import math
from collections.abc import Callable, Iterable
from contextlib import AbstractContextManager, nullcontext, suppress
from functools import partial
from typing import Any

import numpy as np

from domains.compiled.rng import seed_for
from domains.compiled.timing import loading_code
from domains.core.errors import InputError
from domains.core.features import Feature
from domains.core.problem import Problem, runtime_of
from domains.core.samples import count_samples, samples_drawn
from planners.core.budget import Budget, DecisionBudget
from planners.core.clocks import Mark, cpu_time
from planners.core.policy import Policy, Step
from planners.core.recording import Recording
from planners.core.setup import Setup
from planners.custom.methods import call_prepare, check_methods


class CustomPolicy(Policy):
    """A user's planner on one problem.

    A planner with `prepare` is made now, and kept. Any other is made anew for each episode.

    Args:
        problem: The problem to plan for.
        make_planner: The planner's class, or a `partial` that gives the class its options.
        setup: The time allowed for `prepare`. By default there is no limit.
    """

    may_remember = True

    def __init__(
        self, problem: Problem, make_planner: Callable[[], Any], setup: Setup | None = None
    ) -> None:
        setup = setup or Setup()
        super().__init__(problem)
        self._make_planner = make_planner
        self._methods = check_methods(make_planner)
        self.note = "; ".join(self._methods.remarks) or None
        self.is_trained = self._methods.trains
        self._clock = setup.clock
        self._planner: Any = None
        self._recording = Recording()
        self._is_uncounted = False
        _load_kernels(problem)
        self._is_kept = "prepare" in self._methods.arguments
        if self._is_kept:
            self._prepare(setup)
            self.kept_planner = self._planner

    def _prepare(self, setup: Setup) -> None:
        self._planner = self._make_planner()
        try:
            with self._noting_direct_calls():  # it may keep a method for later
                call_prepare(self._planner, self._methods, self.problem, setup)
        except BaseException:
            with suppress(Exception):  # `close` may miss what `prepare` did not get to make
                self.close()
            raise

    def reset(self, seed: int) -> None:
        if not self._is_kept:
            self.close()
        started = self._clock()
        samples_before = samples_drawn()
        if not self._is_kept:
            self._planner = self._make_planner()
        self._call("reset")
        self.reset_s = self._clock() - started
        self._rng = np.random.default_rng(seed_for("planner", seed))
        self._recording = Recording()
        self._samples_counted = samples_drawn()
        self.reset_samples = self._samples_counted - samples_before
        if self.after_reset:
            self.after_reset()

    def decide(self, state: Any, limits: DecisionBudget, steps_left: int | None) -> Step:
        problem = self.problem
        self._is_uncounted = False
        self._recording.q = {}
        with self._noting_direct_calls() if limits.samples else nullcontext():
            mark = Mark.now()
            cpu_started = cpu_time()
            budget = Budget(
                limits.iterations,
                limits.window_s,
                steps_left,
                samples=limits.samples,
                problem=problem,
                clock=self._clock,
            )
            budget.recording = self._recording
            budget.drawn_before = self._samples_counted  # a thread may have drawn meanwhile
            try:
                action = self._planner.act(problem, state, budget, self._rng)
            except Exception as error:
                if self.note:  # a misspelt `prepare` usually shows as a missing attribute
                    error.add_note(f"{type(self._planner).__name__} {self.note}")
                raise
            seconds = budget.now() - budget.started
            step = Step(action, seconds, budget.done)
            step.note_cpu(cpu_time() - cpu_started)
            step.note_waiting(mark.waited_since())
        samples = budget.samples_done()
        self._samples_counted += samples
        step.samples = math.nan if self._is_uncounted else samples
        return step

    def recorded(self) -> dict[str, float]:
        return self._recording.means()

    def root_values(self) -> Iterable[tuple[Any, float]]:
        return self._recording.q.items()

    def close(self) -> None:
        try:
            if self._planner is not None:
                self._call("close")
        finally:
            self._planner = self.kept_planner = None

    def _noting_direct_calls(self) -> AbstractContextManager[None]:
        return self.runtime.noting_direct_calls(partial(setattr, self, "_is_uncounted", True))

    def _call(self, name: str) -> None:
        if name in self._methods.arguments:
            getattr(self._planner, name)()


def _load_kernels(problem: Problem) -> None:
    """Call once what a planner may call. The planner may never do so, so a refusal is no error."""
    before = samples_drawn()
    with loading_code():
        state = problem.initial_state()
        for action in problem.actions(state)[:1]:
            with suppress(InputError):
                problem.sample(state, action, np.random.default_rng(0))
            if Feature.TRANSITIONS in runtime_of(problem).features:
                with suppress(InputError):
                    problem.transitions(state, action)
    count_samples(before - samples_drawn())
