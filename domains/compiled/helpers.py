"""Faster compilation of helpers, the functions that only compiled code calls.

Numba types such a function again for each kind of caller. It also optimises each together with all
that it calls, and makes machine code of it. Here a helper is typed once, and is optimised and
turned into machine code only as a part of a kernel.
"""

from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba import types
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler import Compiler
from numba.core.typing.templates import AbstractTemplate, infer_global


def register_helper(function: Callable[..., Any], **options: object) -> None:
    """Let compiled code call a function, which is compiled with these Numba options."""

    @cache
    def dispatcher() -> Any:
        return numba.jit(no_cpython_wrapper=True, pipeline_class=_Compiler, **options)(function)

    class Call(AbstractTemplate):
        key = function

        def generic(self, arguments: Any, keywords: Any) -> Any:
            return types.Dispatcher(dispatcher()).get_call_type(self.context, arguments, keywords)

        def get_impl_key(self, signature: Any) -> Any:
            return dispatcher().get_overload(signature.args)

    infer_global(function, types.Function(Call))


def link_environments(compiled_kernel: Any) -> None:
    """Link a new kernel's helpers as loading it from the cache would. `print` needs that."""
    for environment in compiled_kernel._find_referenced_environments():
        compiled_kernel.codegen.set_env(environment.env_name, environment)


class _Library(JITCodeLibrary):
    def _optimize_final_module(self) -> None:
        pass

    def _finalize_final_module(self) -> None:
        self._finalized = True


class _Compiler(Compiler):
    def __init__(self, *arguments: Any) -> None:
        super().__init__(*arguments)
        context = self.state.targetctx

        def get_executable(library: Any, *rest: Any) -> Any:
            if isinstance(library, _Library):
                return object().__sizeof__  # a unique key, which has to be a built-in function
            return context.get_executable(library, *rest)

        self.state.targetctx = context.subtarget(get_executable=get_executable)
        self.state.library = _Library(context.codegen(), "helper")
