"""Calls between a user's compiled function and ours, whose arguments are checked in compiling."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numba
from numba import types
from numba.core.imputils import impl_ret_borrowed
from numba.extending import intrinsic, overload

from domains.compiled.checked import compile_checked, wrong_argument
from domains.compiled.rng import Rng


class UsersFunction:
    """A user's function, which compiled code can call as it calls one under `njit`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.py_func: Any = function  # Numba's name for it, by which digests of code find it

    @cached_property
    def _numba_type_(self) -> Any:
        return numba.typeof(self._dispatcher)

    @cached_property
    def _dispatcher(self) -> Any:
        return compile_checked(self.py_func)


def has_compiled_form(value: object) -> bool:
    """Say whether a value can be passed to compiled code."""
    try:
        numba.typeof(value)
    except ValueError:
        return False
    return True


def call_function_of(struct: Any, arguments: tuple[Any, ...]) -> Any:
    """In compiled code, call the attribute `function` of a struct's class, with the struct first.

    Passing the function itself would defeat the disk cache.
    """
    raise NotImplementedError


@overload(call_function_of, jit_options={"_nrt": True}, strict=False)
def _find_function(struct: Any, arguments: Any) -> Any:
    function = struct.owner.function
    return lambda struct, arguments: function(struct, *arguments)


@intrinsic
def as_integer(typing: Any, value: Any) -> Any:
    """Refuse an action or a count that is no integer."""
    if not isinstance(value, types.Integer):
        raise wrong_argument(f"an action, a count or a depth must be an integer, not {value}")
    return types.int64(types.int64), lambda context, builder, signature, values: values[0]


@intrinsic
def as_state(typing: Any, state: Any) -> Any:
    """Refuse a state that a model would misread."""
    is_array = isinstance(state, types.Array)
    if not is_array or (state.dtype, state.ndim, state.layout) != (types.int64, 1, "C"):
        raise wrong_argument(f"a state must be a contiguous int64 array of 1 axis, not {state}")

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return impl_ret_borrowed(context, builder, state, values[0])

    return state(state), emit


@intrinsic
def require_rng(typing: Any, rng: Any) -> Any:
    if getattr(rng, "owner", None) is not Rng:
        raise wrong_argument(f"rng must be the search's own rng, not {rng}")
    return types.void(rng), lambda context, *_: context.get_dummy_value()
