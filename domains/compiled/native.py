"""Calls from compiled code to the clock, to Python and to machine code. They can be cached."""

import time
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

INT32 = ir.IntType(32)
INT64 = ir.IntType(64)
DOUBLE = ir.DoubleType()


def now() -> float:
    """Return the time in seconds, on the wall clock that compiled code reads too."""
    return time.clock_gettime(time.CLOCK_MONOTONIC)


@intrinsic
def read_clock(typing: Any, number: Any) -> Any:
    """Read the clock with a number such as `time.CLOCK_MONOTONIC`, in seconds."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        timespec = cgutils.alloca_once(builder, ir.LiteralStructType([INT64, INT64]))
        prototype = ir.FunctionType(INT32, [INT32, timespec.type])
        function = cgutils.get_or_insert_function(builder.module, prototype, "clock_gettime")
        builder.call(function, [builder.trunc(values[0], INT32), timespec])
        seconds, nanoseconds = (
            builder.sitofp(builder.extract_value(builder.load(timespec), part), DOUBLE)
            for part in (0, 1)
        )
        return builder.fadd(seconds, builder.fmul(nanoseconds, DOUBLE(1e-9)))

    return types.float64(types.int64), emit


@intrinsic
def call_python(typing: Any, address: Any, first: Any, second: Any) -> Any:
    """Call the Python function whose `id` is `address` with two integers, for its effects.

    An exception that it raises unwinds the compiled callers and keeps its traceback.
    """

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        python = context.get_python_api(builder)
        lock = python.gil_ensure()
        arguments = [python.long_from_longlong(value) for value in values[1:]]
        result = python.call_function_objargs(builder.inttoptr(values[0], python.pyobj), arguments)
        for reference in (*arguments, result):
            python.decref(reference)
        python.gil_release(lock)
        with cgutils.if_unlikely(builder, cgutils.is_null(builder, result)):
            context.call_conv.return_exc(builder)

    return types.void(types.int64, types.int64, types.int64), emit


@intrinsic
def call_routine(
    typing: Any, address: Any, state: Any, action: Any, successor: Any, numbers: Any, key: Any
) -> Any:
    """Call the machine code at an address with four pointers and a word. It returns an integer."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        prototype = ir.FunctionType(ir.IntType(64), [value.type for value in values[1:]])
        return builder.call(builder.inttoptr(values[0], prototype.as_pointer()), values[1:])

    return types.int64(types.int64, state, action, successor, numbers, types.uint64), emit
