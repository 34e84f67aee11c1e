"""Decorators that compile a function with Numba."""

from collections.abc import Callable
from functools import partial
from typing import Any, TypeVar, cast

import numba

from domains.compiled.cache import cache_root as cache_root
from domains.compiled.cache import compile_lock, enable_caching
from domains.compiled.helpers import link_environments, register_helper
from domains.compiled.timing import loading_code

Function = TypeVar("Function", bound=Callable[..., Any])

# Our compiled code never allocates, so it needs no reference counting. There is no fast-math:
# fused or reordered arithmetic would make results depend on the processor.
JIT_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(function: Function) -> Function:
    """Make a function callable from compiled code.

    Args:
        function: A function that Numba can compile, and that allocates no memory.

    Returns:
        The same function. Python can still call it, uncompiled.
    """
    register_helper(function, forceinline=hasattr(function, "always_inline"), **_options(function))
    return function


def inlined(function: Function) -> Function:
    """Always inline a function. Put it under `@compiled` or `@method`; it slows compiling."""
    function.always_inline = True  # type: ignore[attr-defined]
    return function


def allocating(function: Function) -> Function:
    """Let a function create NumPy arrays. Put it under `@compiled`, `@method` or `@kernel`."""
    function.allocates = True  # type: ignore[attr-defined]
    return function


def _options(function: Callable[..., Any]) -> dict[str, Any]:
    return JIT_OPTIONS | {"_nrt": hasattr(function, "allocates")}


def kernel(function: Function) -> Function:
    """Make a function a kernel: an entry point from Python into compiled code.

    A kernel is compiled for each class of model that it is called with, and cached on disk.
    """
    dispatcher: Any = numba.jit(nogil=True, **_options(function))(function)
    enable_caching(dispatcher)
    compile_unlocked = dispatcher.compile

    def compile_locked(signature: Any) -> Any:
        with loading_code():
            if signature in dispatcher.overloads:
                return dispatcher.overloads[signature].entry_point
            with compile_lock(function):
                entry_point = compile_unlocked(signature)
            link_environments(dispatcher.overloads[signature])
            return entry_point

    dispatcher.compile = compile_locked
    return cast(Function, dispatcher)


def prepared(kernel: Any, *arguments: object) -> Callable[[], Any]:
    """Compile or load a kernel for these arguments now, and return the call to make later."""
    kernel.compile(tuple(map(numba.typeof, arguments)))
    return partial(kernel, *arguments)
