"""Rows of 32-bit numbers, held in the processor's vector registers.

A row holds floats, or integers that wrap around. Arithmetic works lane by lane, with another row or
with a number. `row[i]` and `row[indices]` mean what they do in NumPy, and `>>` shifts zeros in. Of
two floats that are compared, at most one may be negative.
"""

import operator
from collections.abc import Callable
from typing import Any, Protocol

import numpy as np
from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model
from numpy.typing import NDArray

from domains.compiled.pointers import Pointer, define_operator, primitive


class Row(Protocol):
    def __add__(self, other: "Row | float") -> "Row": ...
    def __sub__(self, other: "Row | float") -> "Row": ...
    def __mul__(self, other: "Row | float") -> "Row": ...
    def __truediv__(self, other: "Row | float") -> "Row": ...
    def __and__(self, other: "Row | int") -> "Row": ...
    def __or__(self, other: "Row | int") -> "Row": ...
    def __xor__(self, other: "Row | int") -> "Row": ...
    def __rshift__(self, other: "Row | int") -> "Row": ...
    def __getitem__(self, lane: Any) -> Any: ...


INT32 = ir.IntType(32)
CACHE_LINE = 64


class RowType(types.Type):
    def __init__(self, lanes: int, element: Any = types.float32) -> None:
        self.lanes = lanes
        self.element = element
        self.size = 4 * lanes
        super().__init__(f"Row{lanes}[{element}]")


def integer_rows(lanes: int) -> Pointer:
    """Return the type of a field that holds rows of integers."""
    return Pointer(RowType(lanes, types.int32))


@register_model(RowType)
class _RowModel(models.PrimitiveModel):
    """Equal pieces, each a power of two wide: LLVM splits any other vector into single numbers."""

    def __init__(self, manager: Any, row: RowType) -> None:
        width = row.lanes & -row.lanes
        piece = ir.VectorType(manager[row.element].get_value_type(), width)
        super().__init__(manager, row, ir.ArrayType(piece, row.lanes // width))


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


def _pieces(builder: IRBuilder, operand: Value, like: Value) -> list[Value]:
    """Split a row, or repeat a number, into pieces like those of the row `like`."""
    if isinstance(operand.type, ir.ArrayType):
        return [builder.extract_value(operand, index) for index in range(like.type.count)]
    return [_broadcast(builder, operand, like.type.element.count)] * like.type.count


def _by_piece(builder: IRBuilder, emit: Callable[..., Value], row: Value, *others: Value) -> Value:
    pieces = zip(*(_pieces(builder, operand, row) for operand in (row, *others)), strict=True)
    return cgutils.pack_array(builder, [emit(*operands) for operands in pieces])


def _by_lane(builder: IRBuilder, emit: Callable[[Value], Value], row: Value) -> Value:
    def emit_piece(piece: Value) -> Value:
        lanes = [INT32(lane) for lane in range(piece.type.count)]
        numbers = [emit(builder.extract_element(piece, lane)) for lane in lanes]
        result = ir.VectorType(numbers[0].type, len(lanes))(ir.Undefined)
        for lane, number in zip(lanes, numbers, strict=True):
            result = builder.insert_element(result, number, lane)
        return result

    return _by_piece(builder, emit_piece, row)


def _as_integers(builder: IRBuilder, piece: Value) -> Value:
    """Non-negative floats order as their bits do, and integer comparisons are quicker."""
    return builder.bitcast(piece, ir.VectorType(INT32, piece.type.count))


def _call(builder: IRBuilder, name: str, result: ir.Type, *vectors: Value) -> Value:
    signature = ir.FunctionType(result, [vector.type for vector in vectors])
    full_name = f"llvm.{name}.v{vectors[0].type.count}{vectors[0].type.element.intrinsic_name}"
    return builder.call(
        cgutils.get_or_insert_function(builder.module, signature, full_name), vectors
    )


def _operand(row: RowType, other: types.Type) -> types.Type:
    return other if isinstance(other, RowType) else row.element


def _define_arithmetic(name: str, instruction: str) -> None:
    @primitive(lambda row, other: row(row, _operand(row, other)))
    def compute(builder: IRBuilder, row: Value, other: Value) -> Value:
        prefix = "" if row.type.element.element == INT32 else "f"
        return _by_piece(builder, getattr(builder, prefix + instruction), row, other)

    for symbol in (f"__{name}__", f"__i{name}__"):
        define_operator(getattr(operator, symbol), RowType, compute)


for _name in ("add", "sub", "mul", "xor"):
    _define_arithmetic(_name, _name)
for _name, _instruction in (("and", "and_"), ("or", "or_"), ("rshift", "lshr"), ("truediv", "div")):
    _define_arithmetic(_name, _instruction)


@primitive(
    lambda row, at: row(row, at) if isinstance(at, RowType) else row.element(row, types.int64)
)
def _look_up(builder: IRBuilder, row: Value, at: Value) -> Value:
    if isinstance(at.type, ir.ArrayType):
        (table,) = _pieces(builder, row, row)
        return _by_lane(builder, lambda index: builder.extract_element(table, index), at)
    memory = cgutils.alloca_once(builder, row.type)
    builder.store(row, memory)
    numbers = builder.bitcast(memory, row.type.element.element.as_pointer())
    return builder.load(builder.gep(numbers, [at]))


define_operator(operator.getitem, RowType, _look_up)


@primitive(lambda rows: Pointer(rows.element.element)(rows))
def numbers_in(builder: IRBuilder, rows: Value) -> Value:
    """View an array of rows as an array of their numbers."""
    return rows


@primitive(lambda numbers, indices: indices(numbers, indices))
def gather(builder: IRBuilder, numbers: Value, indices: Value) -> Value:
    """Read an array of 32-bit integers at each of a row of indices."""
    table = builder.bitcast(numbers, INT32.as_pointer())

    def read(index: Value) -> Value:
        return builder.load(builder.gep(table, [builder.zext(index, ir.IntType(64))]))

    return _by_lane(builder, read, indices)


@primitive(lambda like, _: like(like, like.element))
def filled(builder: IRBuilder, like: Value, number: Value) -> Value:
    return cgutils.pack_array(builder, _pieces(builder, number, like))


def _lesser(builder: IRBuilder, left: Value, right: Value) -> Value:
    first = _as_integers(builder, left)
    second = _as_integers(builder, right)
    return builder.bitcast(_call(builder, "smin", first.type, first, second), left.type)


@primitive(lambda row, _: row(row, row))
def minimum(builder: IRBuilder, left: Value, right: Value) -> Value:
    return _by_piece(builder, lambda *pieces: _lesser(builder, *pieces), left, right)


@primitive(lambda row, other, yes, no: yes(row, _operand(row, other), yes, _operand(yes, no)))
def where_less(builder: IRBuilder, left: Value, right: Value, yes: Value, no: Value) -> Value:
    """Take `yes` in the lanes where `left` is below `right`, as signed numbers, and else `no`."""

    def choose(left: Value, right: Value, yes: Value, no: Value) -> Value:
        first = _as_integers(builder, left)
        second = _as_integers(builder, right)
        return builder.select(builder.icmp_signed("<", first, second), yes, no)

    return _by_piece(builder, choose, left, right, yes, no)


@primitive(lambda row: row(row))
def square_root(builder: IRBuilder, row: Value) -> Value:
    return _by_piece(builder, lambda piece: _call(builder, "sqrt", piece.type, piece), row)


@primitive(lambda row: types.float32(row))
def total(builder: IRBuilder, row: Value) -> Value:
    """Add up the floats of a row, half to half, which gives the same sum on every processor."""
    (piece,) = _pieces(builder, row, row)
    while (half := piece.type.count // 2) > 0:
        lanes = ir.VectorType(INT32, half)
        low = builder.shuffle_vector(piece, piece, lanes([*range(half)]))
        high = builder.shuffle_vector(piece, piece, lanes([*range(half, 2 * half)]))
        piece = builder.fadd(low, high)
    return builder.extract_element(piece, INT32(0))


@primitive(lambda row: types.boolean(row))
def is_zero(builder: IRBuilder, row: Value) -> Value:
    """Say whether every lane is zero."""
    (piece,) = _pieces(builder, row, row)
    whole = ir.IntType(32 * piece.type.count)
    return builder.icmp_unsigned("==", builder.bitcast(piece, whole), whole(0))


@primitive(lambda row: types.Tuple((types.int64, types.float32))(row))
def least(builder: IRBuilder, row: Value) -> Value:
    """Return the first lane that holds the least number, and that number."""
    pieces = [_as_integers(builder, piece) for piece in _pieces(builder, row, row)]
    width = pieces[0].type.count
    lowest = pieces[0]
    for piece in pieces[1:]:
        lowest = _lesser(builder, lowest, piece)
    lowest = _call(builder, "vector.reduce.smin", INT32, lowest)
    matches = ir.IntType(max(64, width * len(pieces)))(0)
    for index, piece in enumerate(pieces):
        is_lowest = builder.icmp_signed("==", piece, _broadcast(builder, lowest, width))
        bits = builder.zext(builder.bitcast(is_lowest, ir.IntType(width)), matches.type)
        matches = builder.or_(matches, builder.shl(bits, matches.type(width * index)))
    first = builder.trunc(builder.cttz(matches, ir.IntType(1)(1)), ir.IntType(64))
    return cgutils.make_anonymous_struct(builder, (first, builder.bitcast(lowest, ir.FloatType())))
