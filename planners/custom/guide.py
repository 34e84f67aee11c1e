"""Calls a user's guide: a class with `evaluate`, and perhaps `prepare`, `reset` and `close`."""

import inspect
import math
from collections.abc import Callable
from contextlib import nullcontext
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from domains.compiled.memory import lazy_zeros
from domains.compiled.timing import loading_code
from domains.core.errors import InputError, require
from domains.core.imports import check_arguments
from domains.core.samples import count_samples, samples_drawn
from planners.core.clocks import cpu_time
from planners.core.policy import Step
from planners.core.setup import Setup
from planners.custom.methods import Methods, call_prepare, check_methods
from planners.custom.named import UsersCode, resolved
from planners.search.guide import STATES_AT_ONCE, Guide
from planners.search.policy import SearchPolicy

_STARTS_TO_TRY = 1000  # for one that is not terminal


def make_guide(code: UsersCode) -> Any:
    guide_methods(code)
    thing, arguments = resolved(code)
    if not _is_factory(thing):
        require(not arguments, "a guide that is given as an object takes no arguments")
        return thing
    check_arguments(thing, arguments)
    return thing(**arguments)


def guide_methods(code: UsersCode) -> Methods:
    thing, _ = resolved(code)
    return check_methods(thing if _is_factory(thing) else type(thing), main="evaluate")


def _is_factory(thing: object) -> bool:
    return inspect.isclass(thing) or inspect.isfunction(thing)


class UsersGuide(Guide):
    """A user's guide on one problem. It is made in set-up, and kept.

    Args:
        code: The option that names it.
        uses_priors: Whether the search has a use for priors.
    """

    def __init__(self, code: UsersCode, uses_priors: bool) -> None:
        super().__init__()
        self._methods = guide_methods(code)
        self._code = code
        self._uses_priors = uses_priors
        self._is_uncounted = False

    def attach(self, policy: SearchPolicy, setup: Setup) -> None:
        self._policy = policy
        self._make_buffers()
        self._guide = make_guide(self._code)
        self._name = f"{type(self._guide).__name__}.evaluate"
        policy.kept_planner = self._guide
        policy.may_remember = True
        policy.is_trained |= self._methods.trains
        policy.add_note("; ".join(self._methods.remarks))
        if "prepare" in self._methods.arguments:
            with self._noting_direct_calls():  # it may keep a method for later
                call_prepare(self._guide, self._methods, policy.problem, setup)
        with loading_code():  # a library's first call compiles, too
            self._find_what_it_gives()

    def begin_episode(self) -> None:
        if "reset" in self._methods.arguments:
            self._guide.reset()
        if self._policy.after_reset:
            self._policy.after_reset()

    def begin_search(self, horizon: int, steps_left: int | None) -> None:
        self.steps_beyond = (steps_left or horizon) - horizon
        self.sees_end = steps_left == horizon
        self.count = self.action_count = 0
        self.has_been_asked = False
        self._catch_up(samples_drawn())

    def account_for(self, decide: Callable[..., Step], *arguments: Any) -> Step:
        _, limits, _ = arguments
        self._is_uncounted = False
        started = cpu_time()
        with self._noting_direct_calls() if limits.samples else nullcontext():
            step = decide(*arguments)
        step.note_cpu(cpu_time() - started)
        if self._is_uncounted:
            step.samples = math.nan
        if limits.samples:
            self._policy.add_note("also uses a guide, whose work is not counted in samples")
        return step

    def close(self) -> None:
        if self._policy.kept_planner is not None and "close" in self._methods.arguments:
            self._policy.kept_planner = None
            self._guide.close()

    def _make_buffers(self) -> None:
        model = self._policy.model
        self.budget = self._policy.search.budget
        self.rng = self._policy.search.rng
        self._callback = self._evaluate  # keeps it alive
        self.evaluate = id(self._callback)
        self._rows = np.zeros((STATES_AT_ONCE, model.WORDS), np.int64)
        self.states = self._rows
        counts = ["action_counts", "listed_counts", "weight_counts"]
        for name in ["steps_left", "tags", "values", *counts]:
            setattr(self, name, np.zeros(STATES_AT_ONCE))
        self.weights = np.zeros(0)
        self.labels = lazy_zeros(STATES_AT_ONCE * model.max_actions, np.int64)
        self.places = lazy_zeros(STATES_AT_ONCE * model.max_actions, np.int64)
        self.costs = lazy_zeros(STATES_AT_ONCE * model.max_actions, np.float64)

    def _find_what_it_gives(self) -> None:
        policy = self._policy
        runtime = policy.runtime
        starts = (runtime.begin_episode(seed)[0] for seed in range(_STARTS_TO_TRY))
        start = next((state for state in starts if not runtime.is_terminal(state)), None)
        if start is None:
            raise InputError("every initial state is terminal, so there is nothing to guide")
        self._rows[0] = start
        is_finite = runtime.has_finite_horizon()
        self.steps_left[0] = policy.problem.max_steps if is_finite else policy.horizon
        values, priors = self._call(1)
        self._gives = values is not None, priors is not None
        self.has_values = values is not None
        self.has_priors = priors is not None and self._uses_priors
        if not (self.has_values or self.has_priors):
            unused = "and this search has no use for priors" if priors is not None else "or priors"
            raise InputError(f"{self._name} gives no values, {unused}")

    def _evaluate(self, count: int, action_count: int) -> None:
        drawn = samples_drawn()
        self._policy.runtime.keeps_tables = True
        try:
            values, priors = self._call(count)
            if (values is not None, priors is not None) != self._gives:
                raise InputError(f"{self._name} must give None for the same things in every call")
            if self.has_values:
                self._take_values(values, count)
            if self.has_priors:
                self._take_priors(priors, count, action_count)
        finally:
            self._policy.runtime.keeps_tables = False
        if self.budget.is_timed or samples_drawn() != drawn:
            self._catch_up(drawn)

    def _call(self, count: int) -> tuple[Any, Any]:
        policy = self._policy
        states = policy.runtime.batch_of(self._rows[:count].copy())
        further = {}
        if "steps_left" in self._methods.arguments["evaluate"]:
            further["steps_left"] = self.steps_left[:count].copy()
        answer = self._guide.evaluate(policy.problem, states, **further)
        if not isinstance(answer, tuple) or len(answer) != 2:
            raise InputError(f"{self._name} must return (values, priors), not {answer!r:.100}")
        return answer

    def _take_values(self, given: Any, count: int) -> None:
        values = _numbers(given)
        if len(values) != count:
            raise InputError(f"{self._name} gave {len(values)} values for {count} states")
        self.values[:count] = values

    def _take_priors(self, given: Any, count: int, action_count: int) -> None:
        if len(given) != count:
            raise InputError(f"{self._name} gave {len(given)} lists of priors for {count} states")
        if getattr(given, "ndim", None) == 2:
            weights = _numbers(given)
            self.weight_counts[:count] = given.shape[1]
        else:
            rows = list(map(_numbers, given))
            weights = np.concatenate(rows)
            self.weight_counts[:count] = list(map(len, rows))
        if len(weights) > len(self.weights):
            self.weights = np.zeros(2 * len(weights))
        self.weights[: len(weights)] = weights
        self.listed_counts[:count] = self._policy.runtime.place_actions(
            self._rows[:count],
            self.labels[:action_count],
            self.action_counts[:count],
            self.places[:action_count],
        )

    def _catch_up(self, drawn: int) -> None:
        """Charge the search for the samples since a reading, and for no time spent compiling."""
        self.budget.drawn_before = drawn - self.budget.drawn
        self.budget.catch_up()
        count_samples(drawn - samples_drawn())  # the decision reports them with its own

    def _noting_direct_calls(self) -> Any:
        note = partial(setattr, self, "_is_uncounted", True)
        return self._policy.runtime.noting_direct_calls(note)


def _numbers(array: Any) -> NDArray[np.float64]:
    """Flatten an array of NumPy, JAX or PyTorch. The last may be on a GPU, or have a gradient."""
    on_cpu = array.detach().cpu() if hasattr(array, "detach") else array
    return np.asarray(on_cpu, np.float64).ravel()
