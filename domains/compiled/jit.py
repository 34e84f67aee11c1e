"""The ways to compile a function, and the disk cache behind them."""

import os
import tempfile
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from filelock import FileLock
from numba.core.caching import _CacheLocator
from platformdirs import user_cache_path

from domains.compiled.helpers import link_environments, register_helper
from domains.compiled.sources import library_digest

Function = TypeVar("Function", bound=Callable[..., Any])

# Compiled code never allocates, so it needs no reference counting. There is no fast-math: fused
# or reordered arithmetic would make results depend on the processor.
JIT_OPTIONS = {"_nrt": False, "error_model": "numpy", "no_cfunc_wrapper": True}


@cache
def cache_root() -> Path:
    """A writable folder for compiled code and downloads."""
    folder = Path(os.environ.get("MDP_RUNNER_CACHE") or user_cache_path("mdp-runner"))
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return Path(tempfile.mkdtemp(prefix="mdp-runner-"))
    return folder


class CacheLocator(_CacheLocator):
    """Numba notices only edits to a function's own file, so the cache folder is named after all
    that it imports instead. Copies of the same code share it, wherever they are installed."""

    def __init__(self, function: Any) -> None:
        self._module, self._py_file = function.__module__, function.__code__.co_filename

    @classmethod
    def from_function(cls, function: Any, path: str) -> "CacheLocator":
        return cls(function)

    def get_cache_path(self) -> str:
        folder = f"{self._module}-{self.get_source_stamp()}"
        return str(cache_root() / "compiled" / f"numba{numba.__version__}" / folder)

    def get_source_stamp(self) -> str:
        return library_digest(Path(self._py_file).resolve())

    def get_disambiguator(self) -> str:
        return "kernel"


def compiled(function: Function) -> Function:
    """Make a function callable from compiled code."""
    register_helper(function, forceinline=hasattr(function, "always_inline"), **JIT_OPTIONS)
    return function


def inlined(function: Function) -> Function:
    """Put under `@compiled` or `@method`: always inline. It slows compiling, so profile first."""
    function.always_inline = True  # type: ignore[attr-defined]
    return function


def kernel(function: Function) -> Function:
    """Make a function an entry point from Python, compiled once a machine for each model."""
    dispatcher: Any = numba.jit(nogil=True, **JIT_OPTIONS)(function)

    config: Any = numba.config
    usual, config.CACHE_LOCATOR_CLASSES = config.CACHE_LOCATOR_CLASSES, f"{__name__}.CacheLocator"
    try:
        dispatcher.enable_caching()
    finally:
        config.CACHE_LOCATOR_CLASSES = usual

    # Numba's cache writers take no lock. With one, a second process waits and then loads.
    compile_unlocked = dispatcher.compile

    def compile_locked(signature: Any) -> Any:
        with FileLock(Path(CacheLocator(function).get_cache_path(), f"{function.__name__}.lock")):
            entry_point = compile_unlocked(signature)
        link_environments(dispatcher.overloads[signature])
        return entry_point

    dispatcher.compile = compile_locked
    return cast(Function, dispatcher)


def prepared(kernel: Any, *arguments: object) -> Callable[[], None]:
    """A call that is compiled or loaded now, and made later."""
    kernel.compile(tuple(map(numba.typeof, arguments)))
    return partial(kernel, *arguments)
