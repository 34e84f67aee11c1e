"""Sets of small integers, held in registers as one integer of any width.

`a & b`, `a | b`, `a ^ b` and `a - b` are the set operations, `i in a` tests a member, and an empty
set is false.
"""

import operator
from collections.abc import Iterable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic, models, register_model
from numpy.typing import NDArray

from domains.compiled.pointers import define_operator

BitSet = Any
INT64 = ir.IntType(64)


class BitSetType(types.Type):
    def __init__(self, capacity: int) -> None:
        self.size = 8 * words_for(capacity)
        super().__init__(f"BitSet{8 * self.size}")


@register_model(BitSetType)
class _BitSetModel(models.PrimitiveModel):
    def __init__(self, manager: Any, bit_set: BitSetType) -> None:
        super().__init__(manager, bit_set, ir.IntType(8 * bit_set.size))


def words_for(capacity: int) -> int:
    return -(-capacity // 64)


def pack(members: Iterable[int], capacity: int) -> NDArray[np.int64]:
    """The words of a set, as compiled code reads them."""
    number = sum(1 << int(member) for member in set(members))
    return np.frombuffer(number.to_bytes(8 * words_for(capacity), "little"), np.int64)


def unpack(words: NDArray[np.int64]) -> list[int]:
    return [int(i) for i in np.flatnonzero(np.unpackbits(words.view(np.uint8), bitorder="little"))]


def _resize(builder: Any, value: Any, target: Any) -> Any:
    resize = builder.zext if target.width > value.type.width else builder.trunc
    return resize(value, target)


def _singleton(builder: Any, like: Any, member: Any) -> Any:
    return builder.shl(like.type(1), _resize(builder, member, like.type))


def _operation(emit_result: Any) -> Any:
    def define(typing: Any, left: Any, right: Any) -> Any:
        return left(left, left), lambda context, builder, _, values: emit_result(builder, *values)

    return intrinsic(define)


for _symbols, _emit in (
    ((operator.and_, operator.iand), lambda builder, a, b: builder.and_(a, b)),
    ((operator.or_, operator.ior), lambda builder, a, b: builder.or_(a, b)),
    ((operator.xor, operator.ixor), lambda builder, a, b: builder.xor(a, b)),
    ((operator.sub, operator.isub), lambda builder, a, b: builder.and_(a, builder.not_(b))),
):
    for _symbol in _symbols:
        define_operator(_symbol, BitSetType, _operation(_emit))


@intrinsic
def _has_members(typing: Any, bit_set: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.icmp_unsigned("!=", values[0], values[0].type(0))

    return types.boolean(bit_set), emit


@intrinsic
def _contains(typing: Any, bit_set: Any, member: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        shifted = builder.lshr(values[0], _resize(builder, values[1], values[0].type))
        return builder.trunc(shifted, ir.IntType(1))

    return types.boolean(bit_set, types.int64), emit


define_operator(bool, BitSetType, _has_members)
define_operator(operator.contains, BitSetType, _contains)


@intrinsic
def is_empty(typing: Any, bit_set: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.icmp_unsigned("==", values[0], values[0].type(0))

    return types.boolean(bit_set), emit


@intrinsic
def emptied(typing: Any, bit_set: Any) -> Any:
    """The empty set of the same width."""
    return bit_set(bit_set), lambda context, builder, _, values: values[0].type(0)


@intrinsic
def including(typing: Any, bit_set: Any, member: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.or_(values[0], _singleton(builder, *values))

    return bit_set(bit_set, types.int64), emit


@intrinsic
def excluding(typing: Any, bit_set: Any, member: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.and_(values[0], builder.not_(_singleton(builder, *values)))

    return bit_set(bit_set, types.int64), emit


@intrinsic
def size(typing: Any, bit_set: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _resize(builder, builder.ctpop(values[0]), INT64)

    return types.int64(bit_set), emit


@intrinsic
def pop(typing: Any, bit_set: Any) -> Any:
    """The least member of a set that is not empty, and the set without it."""
    result = types.Tuple((types.int64, bit_set))

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        (members,) = values
        least = _resize(builder, builder.cttz(members, ir.IntType(1)(1)), INT64)
        rest = builder.and_(members, builder.sub(members, members.type(1)))
        return context.make_tuple(builder, result, (least, rest))

    return result(bit_set), emit


@intrinsic
def complement(typing: Any, bit_set: Any) -> Any:
    return bit_set(bit_set), lambda context, builder, _, values: builder.not_(values[0])
