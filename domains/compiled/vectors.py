"""Rows of non-negative float32 that live in vector registers, on whatever the processor has.

`row + row`, `row + number` and `row[i]` mean what they do in NumPy.
"""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model
from numpy.typing import NDArray

from domains.compiled.pointers import define_operator

Row = Any
INT32 = ir.IntType(32)
CACHE_LINE = 64


class RowType(types.Type):
    def __init__(self, lanes: int) -> None:
        self.lanes = lanes
        self.size = 4 * lanes
        super().__init__(f"Row{lanes}")


@register_model(RowType)
class _RowModel(models.PrimitiveModel):
    def __init__(self, manager: Any, row: RowType) -> None:
        super().__init__(manager, row, ir.VectorType(ir.FloatType(), row.lanes))


def aligned(array: NDArray[Any]) -> NDArray[Any]:
    """A copy that starts on a cache line, so that no vector load straddles two."""
    memory = np.empty(array.nbytes + CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    copy = memory[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


def _broadcast(builder: Any, number: Any, lanes: int) -> Any:
    blank = ir.VectorType(number.type, lanes)(ir.Undefined)
    first = builder.insert_element(blank, number, INT32(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(INT32, lanes)(None))


def _as_integers(builder: Any, row: Any) -> Any:
    """Non-negative floats order as their bits do, and integer comparisons are quicker."""
    return builder.bitcast(row, ir.VectorType(INT32, row.type.count))


def _is_less(builder: Any, left: Any, right: Any) -> Any:
    return builder.icmp_signed("<", _as_integers(builder, left), _as_integers(builder, right))


def _call(builder: Any, name: str, result: Any, *vectors: Any) -> Any:
    signature = ir.FunctionType(result, [vector.type for vector in vectors])
    full_name = f"llvm.{name}.v{vectors[0].type.count}i32"
    return builder.call(
        cgutils.get_or_insert_function(builder.module, signature, full_name), vectors
    )


@intrinsic
def _add(typing: Any, row: Any, other: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        right = values[1] if other == row else _broadcast(builder, values[1], row.lanes)
        return builder.fadd(values[0], right)

    return row(row, row if other == row else types.float32), emit


@intrinsic
def _lane(typing: Any, row: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.extract_element(*values)

    return types.float32(row, types.int64), emit


define_operator(operator.add, RowType, _add)
define_operator(operator.getitem, RowType, _lane)


@intrinsic
def filled(typing: Any, like: Any, number: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _broadcast(builder, values[1], like.lanes)

    return like(like, types.float32), emit


@intrinsic
def minimum(typing: Any, left: Any, right: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first, second = (_as_integers(builder, value) for value in values)
        return builder.bitcast(_call(builder, "smin", first.type, first, second), values[0].type)

    return left(left, left), emit


@intrinsic
def where_less(typing: Any, left: Any, right: Any, if_less: Any, otherwise: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.select(_is_less(builder, values[0], values[1]), values[2], values[3])

    return left(left, left, left, left), emit


@intrinsic
def least(typing: Any, row: Any) -> Any:
    """The first lane that holds the least number, and that number."""
    result = types.Tuple((types.int64, types.float32))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _as_integers(builder, values[0])
        lowest = _call(builder, "vector.reduce.smin", INT32, lanes)
        matches = builder.icmp_signed("==", lanes, _broadcast(builder, lowest, row.lanes))
        first = builder.cttz(builder.bitcast(matches, ir.IntType(row.lanes)), ir.IntType(1)(1))
        resize = builder.zext if row.lanes < 64 else builder.trunc
        found = (resize(first, ir.IntType(64)), builder.bitcast(lowest, ir.FloatType()))
        return context.make_tuple(builder, result, found)

    return result(row), emit
