"""Rows of non-negative float32 numbers, held in the processor's vector registers.

`row + row`, `row + number` and `row[i]` mean what they do in NumPy.
"""

import operator
from typing import Any, Protocol

import numpy as np
from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model
from numpy.typing import NDArray

from domains.compiled.pointers import define_operator, primitive


class Row(Protocol):
    def __add__(self, other: "Row | float") -> "Row": ...
    def __getitem__(self, lane: int) -> float: ...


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
    """Copy an array to the start of a cache line, so that no vector load straddles two lines."""
    memory = np.empty(array.nbytes + CACHE_LINE, np.uint8)
    start = -memory.ctypes.data % CACHE_LINE
    copy = memory[start : start + array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


def _broadcast(builder: IRBuilder, number: Value, lanes: int) -> Value:
    blank = ir.VectorType(number.type, lanes)(ir.Undefined)
    first = builder.insert_element(blank, number, INT32(0))
    return builder.shuffle_vector(first, blank, ir.VectorType(INT32, lanes)(None))


def _as_integers(builder: IRBuilder, row: Value) -> Value:
    """Non-negative floats order as their bits do, and integer comparisons are quicker."""
    return builder.bitcast(row, ir.VectorType(INT32, row.type.count))


def _call(builder: IRBuilder, name: str, result: ir.Type, *vectors: Value) -> Value:
    signature = ir.FunctionType(result, [vector.type for vector in vectors])
    full_name = f"llvm.{name}.v{vectors[0].type.count}i32"
    return builder.call(
        cgutils.get_or_insert_function(builder.module, signature, full_name), vectors
    )


@primitive(lambda row, other: row(row, row if other == row else types.float32))
def _add(builder: IRBuilder, row: Value, other: Value) -> Value:
    is_row = other.type == row.type
    return builder.fadd(row, other if is_row else _broadcast(builder, other, row.type.count))


@primitive(lambda row, _: types.float32(row, types.int64))
def _lane(builder: IRBuilder, row: Value, index: Value) -> Value:
    return builder.extract_element(row, index)


define_operator(operator.add, RowType, _add)
define_operator(operator.getitem, RowType, _lane)


@primitive(lambda like, _: like(like, types.float32))
def filled(builder: IRBuilder, like: Value, number: Value) -> Value:
    return _broadcast(builder, number, like.type.count)


@primitive(lambda row, _: row(row, row))
def minimum(builder: IRBuilder, left: Value, right: Value) -> Value:
    first, second = _as_integers(builder, left), _as_integers(builder, right)
    return builder.bitcast(_call(builder, "smin", first.type, first, second), left.type)


@primitive(lambda row, *_: row(row, row, row, row))
def where_less(builder: IRBuilder, left: Value, right: Value, yes: Value, no: Value) -> Value:
    is_less = builder.icmp_signed("<", _as_integers(builder, left), _as_integers(builder, right))
    return builder.select(is_less, yes, no)


@primitive(lambda row: types.Tuple((types.int64, types.float32))(row))
def least(builder: IRBuilder, row: Value) -> Value:
    """Return the first lane that holds the least number, and that number."""
    lanes, count = _as_integers(builder, row), row.type.count
    lowest = _call(builder, "vector.reduce.smin", INT32, lanes)
    matches = builder.icmp_signed("==", lanes, _broadcast(builder, lowest, count))
    first = builder.cttz(builder.bitcast(matches, ir.IntType(count)), ir.IntType(1)(1))
    first = (builder.zext if count < 64 else builder.trunc)(first, ir.IntType(64))
    return cgutils.make_anonymous_struct(builder, (first, builder.bitcast(lowest, ir.FloatType())))
