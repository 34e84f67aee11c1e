"""Calls between a user's compiled function and ours, whose arguments are checked in compiling."""

import inspect
import linecache
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numba
import numpy as np
from numba import types
from numba.core import cgutils
from numba.core.imputils import impl_ret_borrowed
from numba.core.typing.templates import AbstractTemplate, signature
from numba.extending import intrinsic, lower_builtin, overload

from domains.compiled.checked import compile_checked, mistake, wrong_argument
from domains.compiled.digests import compiled_code_digest
from domains.compiled.jit import Function
from domains.compiled.pointers import ADDRESS, Pointer
from domains.compiled.rng import Rng, seed_for
from domains.compiled.structs import StructType, define_method, emit_call, emit_field, method


class UsersFunction:
    """A user's function, which compiled code can call as it calls one under `njit`."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self.py_func: Any = function  # Numba's name for it, by which digests of code find it

    def digest(self) -> int:
        """Digest all that it compiles to. Errors quote lines by number, so comments count too."""
        text = linecache.getlines(self.py_func.__code__.co_filename)
        return seed_for(compiled_code_digest([self.py_func], []), text)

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
def call_with_fields(typing: Any, struct: Any, arguments: Any) -> Any:
    """Call the attribute `function` of a struct's class, with the arguments and then its fields.

    The class's attribute `returns`, `int` or `float`, says what the function must return.
    """
    owner = struct.owner
    fields = owner.field_types()
    kinds = (*arguments, *fields.values())
    given = typing.resolve_value_type(owner.function).get_call_type(typing, kinds, {}).return_type
    wanted = numba.typeof(owner.returns())
    if not isinstance(given, types.Integer | type(wanted)):
        raise mistake(f"{owner.__name__}() must return {owner.returns.__name__}, not {given}")

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        first = cgutils.unpack_tuple(builder, values[1])
        rest = [emit_field(context, builder, struct, values[0], name) for name in fields]
        result = emit_call(context, builder, owner.function, kinds, [*first, *rest])
        return context.cast(builder, result, given, wanted)

    return wanted(struct, arguments), emit


def for_each_keyword(in_python: Callable[..., Any]) -> Callable[[Function], Function]:
    """Give a method that takes only `**numbers` a body for compiled code.

    The body is called for each keyword, with the address of the name as a C string, and the number.
    """

    def decorate(body: Function) -> Function:
        class Call(AbstractTemplate):
            key = ("keywords", in_python)

            def generic(self, arguments: Any, keywords: Any) -> Any:
                if arguments:
                    raise wrong_argument(f"write {in_python.__name__}(name=number)")
                kind = inspect.Parameter.POSITIONAL_OR_KEYWORD
                parameters = [inspect.Parameter(name, kind) for name in keywords]
                names = types.literal(" ".join(keywords))  # lowering sees nothing but types
                typed = signature(names, *[types.float64] * len(keywords), recvr=self.this)
                return typed.replace(pysig=inspect.Signature(parameters))

        @lower_builtin(Call.key, StructType, types.VarArg(types.float64))
        def lower(context: Any, builder: Any, typed: Any, values: Any) -> Any:
            struct, *numbers = values
            kinds = typed.args[0], types.int64, types.float64
            for name, number in zip(typed.return_type.literal_value.split(), numbers, strict=True):
                text = context.insert_const_string(builder.module, name)
                address = builder.ptrtoint(text, cgutils.intp_t)
                emit_call(context, builder, body, kinds, [struct, address, number])
            return context.get_dummy_value()

        define_method(in_python, Call)
        return method(body)

    return decorate


@intrinsic
def as_array(typing: Any, rows: Any, count: Any) -> Any:
    """View some of an `ArrayOf` structs as a NumPy array of records, which knows its length."""
    record = numba.from_dtype(np.dtype(rows.element.owner._layout))
    kind = types.Array(record, 1, "C")

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        array = context.make_array(kind)(context, builder)
        data = builder.bitcast(values[0], array.data.type)
        size = cgutils.intp_t(record.size)
        layout = {"shape": [values[1]], "strides": [size], "itemsize": size}
        context.populate_array(array, data=data, meminfo=None, **layout)
        return array._getvalue()

    return kind(rows, types.int64), emit


@intrinsic
def bytes_of(typing: Any, text: Any) -> Any:
    """Return the address of an ASCII text, and its length. Numba's own methods compile slowly."""
    if not isinstance(types.unliteral(text), types.UnicodeType):
        raise wrong_argument(f"the name of a policy or a heuristic must be text, not {text}")
    kind = types.Tuple((Pointer(types.int8), types.int64))

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        string = cgutils.create_struct_proxy(types.unicode_type)(context, builder, values[0])
        address = builder.bitcast(string.data, ADDRESS)
        return context.make_tuple(builder, kind, [address, string.length])

    return kind(types.unicode_type), emit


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
