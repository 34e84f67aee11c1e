"""`compiled_search`: a user's function in Numba, which a planner's `act` calls.

All such functions run through one kernel, which finds the function in the type of its first
argument. That type is named after the model and the user's code, so the cache on disk holds each
pair apart, and an edit is compiled anew.
"""

import inspect
from collections.abc import Callable
from functools import cached_property, partial, update_wrapper
from typing import Any

import numpy as np

from domains.compiled.calls import UsersFunction, call_function_of, has_compiled_form
from domains.compiled.checked import add_failed_line, explaining_compile_errors
from domains.compiled.jit import allocating, kernel, prepared
from domains.compiled.rng import Rng, seed_for
from domains.compiled.timing import loading_code
from domains.core.dynamics import Packed
from domains.core.errors import InputError, require
from domains.core.model import Model
from domains.core.problem import Problem, runtime_of
from planners.core.budget import Budget
from planners.custom.compiled_problem import CompiledProblem, record_into

_ARGUMENTS = "problem, state, budget, rng"


def compiled_search(function: Callable[..., Any]) -> Callable[..., Any]:
    """Compile a search with Numba, for any problem, so that a planner's `act` can call it.

    Args:
        function: It takes `(problem, state, budget, rng)` and then any arguments that Numba
            accepts, and returns an action. Inside it, `problem` is a `CompiledProblem`, `budget`
            the `Budget` and `rng` a `domains.compiled.Rng`. The functions that it calls can have
            this decorator too, whatever their arguments and results.

    Returns:
        A function that takes the four arguments of `act` and then the others, and returns the
        action as `act` must. Its first call for a kind of problem compiles it, or loads it from
        the cache. That counts as neither set-up nor decision time.
    """
    require(inspect.isfunction(function), "compiled_search goes on a plain function, without njit")
    return _CompiledSearch(function)


class _CompiledSearch(UsersFunction):
    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self._problem: CompiledProblem | None = None  # of the last call
        self._mistakes: list[str] = []
        update_wrapper(self, function)

    def __getstate__(self) -> object:
        return self.py_func

    def __setstate__(self, function: Callable[..., Any]) -> None:
        _CompiledSearch.__init__(self, function)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        problem, state, budget, rng, *options = self._bind(arguments, keywords)
        runtime = runtime_of(problem)
        packed = runtime.pack_state(state)
        require(not problem.is_terminal(state), "a search cannot start in a terminal state")
        stream = Rng()
        with loading_code(), explaining_compile_errors(self._mistakes, InputError):
            self._check_options(options)
            compiled = self._compiled_problem(problem)
            run = prepared(_run_search, compiled, packed.copy(), budget, stream, tuple(options))
        stream.restart(rng.bit_generator.random_raw())
        compiled._salt = seed_for(compiled._salt)
        compiled._budget = budget
        recorder = partial(record_into, budget)
        budget.recorder = id(recorder)
        budget.catch_up()
        drawn_before = budget.drawn
        runtime.keeps_tables = True
        try:
            action = run()
        except Exception as error:
            add_failed_line(error)
            raise
        finally:
            runtime.keeps_tables = False
            runtime.simulator.count(budget.drawn - drawn_before)
        if type(action) is not int or action not in runtime.packed_actions(packed):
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

    def _check_options(self, options: list[Any]) -> None:
        for name, option in zip(list(self._signature.parameters)[4:], options, strict=False):
            if not has_compiled_form(option):
                raise InputError(
                    f"{self.py_func.__name__}() cannot take a {type(option).__name__} as {name}; "
                    "pass numbers, arrays, tuples or Numba's typed containers"
                )

    def _compiled_problem(self, problem: Problem) -> CompiledProblem:
        if self._problem is None or self._problem._model is not problem.model:
            self._problem = self._class_for(problem.model)(problem)
        return self._problem

    def _class_for(self, model: Model) -> type[CompiledProblem]:
        """Make the class whose Numba type stands for this search on this kind of model."""
        # A constant becomes part of the type's name.
        members = {"__module__": __name__, "_DIGEST": self.digest(), "function": self}
        return type(CompiledProblem.__name__, (CompiledProblem.holding("_model", model),), members)


@kernel
@allocating
def _run_search(
    problem: CompiledProblem, state: Packed, budget: Budget, rng: Rng, options: Any
) -> int:
    return call_function_of(problem, (state, budget, rng, *options))
