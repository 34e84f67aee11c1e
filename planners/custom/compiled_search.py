"""`compiled_search`: a user's function in Numba, which a planner's `act` calls.

All such functions run through one kernel, which finds the function in the type of its first
argument. That type is named after the model and the user's code, so the cache on disk holds each
pair apart, and an edit is compiled anew.
"""

import inspect
import linecache
import math
import time
from collections.abc import Callable
from functools import cached_property, update_wrapper
from typing import Annotated, Any

import numba
import numpy as np
from numba.extending import overload

from domains.compiled.digests import compiled_code_digest
from domains.compiled.jit import allocating, kernel, prepared
from domains.compiled.rng import Rng, seed_for
from domains.core.errors import InputError, require
from domains.core.features import Feature
from domains.core.model import Model
from domains.core.problem import Problem
from domains.core.simulator import Packed
from planners.core.clocks import cpu_time, loading_code
from planners.custom.budget import Budget
from planners.custom.compiled_problem import CompiledBudget, CompiledProblem
from planners.custom.numba_errors import add_failed_line, compile_checked, explaining_compile_errors

_ARGUMENTS = "problem, state, budget, rng"


def compiled_search(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a search with Numba, for any problem, so that a planner's `act` can call it.

    Args:
        function: It takes `(problem, state, budget, rng)` and then any arguments that Numba
            accepts, and returns an action. Inside it, `problem` is a `CompiledProblem`, `budget` a
            `CompiledBudget` and `rng` a `domains.compiled.Rng`. The functions that it calls can
            have this decorator too, whatever their arguments and results.

    Returns:
        A function that takes the four arguments of `act` and then the others, and returns the
        action as `act` must. Its first call for a kind of problem compiles it, or loads it from
        the cache. That counts as neither set-up nor decision time.
    """
    require(inspect.isfunction(function), "compiled_search goes on a plain function, without njit")
    return _CompiledSearch(function)


class _CompiledSearch:
    def __init__(self, function: Callable[..., Any]) -> None:
        self.py_func: Any = function  # Numba's name for it, by which digests of code find it
        self._problem: CompiledProblem | None = None  # of the last call
        self._mistakes: list[str] = []
        update_wrapper(self, function)

    def __getstate__(self) -> object:
        return self.py_func

    def __setstate__(self, function: Callable[..., Any]) -> None:
        _CompiledSearch.__init__(self, function)

    @cached_property
    def _numba_type_(self) -> Any:
        """Let compiled code call this object as it calls a function under `njit`."""
        return numba.typeof(self._dispatcher)

    @cached_property
    def _dispatcher(self) -> Any:
        return compile_checked(self.py_func)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        problem, state, budget, rng, *options = self._bind(arguments, keywords)
        packed = problem.pack_state(state)
        require(not problem.is_terminal(state), "a search cannot start in a terminal state")
        with loading_code(), explaining_compile_errors(self._mistakes):
            compiled, stream = self._compiled_problem(problem), Rng()
            given = compiled, packed.copy(), compiled._budget, stream, tuple(options)
            run: Any = self._prepare(given)
        stream.restart(rng.bit_generator.random_raw())
        compiled._salt = seed_for(compiled._salt)
        _start_budget(compiled._budget, budget)
        try:
            action = run()
        except Exception as error:
            add_failed_line(error)
            raise
        finally:
            budget.done = compiled._budget.done
            problem.count_samples(compiled._budget._samples_done)
        if type(action) is not int or action not in problem.packed_actions(packed):
            raise InputError(
                f"{self.py_func.__name__}() returned {action!r:.100}, but it must return an "
                "action: one of the integers in problem.actions(state)"
            )
        return problem.action_name(packed, action)

    def _bind(self, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> tuple[Any, ...]:
        bound = self._signature.bind(*arguments, **keywords)
        bound.apply_defaults()
        kinds = Problem, object, Budget, np.random.Generator
        if len(bound.args) < len(kinds) or not all(map(isinstance, bound.args, kinds)):
            raise InputError(
                f"from Python, {self.py_func.__name__}() must be given act's own {_ARGUMENTS} "
                "first, in that order; it cannot be a method"
            )
        return bound.args

    @cached_property
    def _signature(self) -> inspect.Signature:
        return inspect.signature(self.py_func)

    def _prepare(self, given: tuple[Any, ...]) -> Callable[[], None]:
        for name, option in zip(list(self._signature.parameters)[4:], given[-1], strict=False):
            try:
                numba.typeof(option)
            except ValueError:
                raise InputError(
                    f"{self.py_func.__name__}() cannot take a {type(option).__name__} as {name}; "
                    "pass numbers, arrays, tuples or Numba's typed containers"
                ) from None
        return prepared(_run_search, *given)

    def _compiled_problem(self, problem: Problem) -> CompiledProblem:
        model = problem.model
        if self._problem is None or self._problem._model is not model:
            self._problem = self._class_for(model)(model, Feature.TRANSITIONS in problem.features())
        return self._problem

    def _class_for(self, model: Model) -> type[CompiledProblem]:
        """Make the class whose Numba type stands for this search on this kind of model."""
        model_type, function = numba.typeof(model), self.py_func
        # Errors quote lines by their numbers, so the file's comments count too.
        text = linecache.getlines(function.__code__.co_filename)
        digest = seed_for(model_type.name, compiled_code_digest([function], []), text)
        members = {
            "__module__": __name__,
            "__annotations__": {"_model": Annotated[Model, model_type]},
            "_DIGEST": digest,  # a constant becomes part of the type's name
            "search": self,
        }
        return type(CompiledProblem.__name__, (CompiledProblem,), members)


def _start_budget(compiled: CompiledBudget, budget: Budget) -> None:
    seconds = budget._seconds_left()
    compiled.done, compiled._samples_done = budget.done, 0
    compiled.samples_left = budget.samples_left
    compiled._iteration_limit = budget._iteration_limit() if budget._is_limited() else -1
    is_cpu = budget._clock is cpu_time
    compiled._clock_number = time.CLOCK_PROCESS_CPUTIME_ID if is_cpu else time.CLOCK_MONOTONIC
    compiled._is_timed = seconds != math.inf
    compiled._deadline = time.clock_gettime(compiled._clock_number) + seconds


def _call_search(problem: Any, state: Any, budget: Any, rng: Any, options: Any) -> int:
    raise NotImplementedError  # only compiled code calls it


@overload(_call_search, jit_options={"_nrt": True}, strict=False)
def _find_search(problem: Any, *_: Any) -> Any:
    search = problem.owner.search
    return lambda problem, state, budget, rng, options: search(
        problem, state, budget, rng, *options
    )


@kernel
@allocating
def _run_search(
    problem: CompiledProblem, state: Packed, budget: CompiledBudget, rng: Rng, options: Any
) -> int:
    return _call_search(problem, state, budget, rng, options)
