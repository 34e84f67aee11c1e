"""Sets of small integers, held in registers as one integer of any width.

`a & b`, `a | b`, `a ^ b` and `a - b` are the set operations, `i in a` tests a member, and an empty
set is false.
"""

import operator
from collections.abc import Iterable
from typing import Any, Protocol

import numpy as np
from llvmlite import ir
from llvmlite.ir import IRBuilder, Value
from numba import types
from numba.core import cgutils
from numba.extending import models, register_model
from numpy.typing import NDArray

from domains.compiled.pointers import define_operator, primitive


class BitSet(Protocol):
    def __and__(self, other: "BitSet") -> "BitSet": ...
    def __or__(self, other: "BitSet") -> "BitSet": ...
    def __xor__(self, other: "BitSet") -> "BitSet": ...
    def __sub__(self, other: "BitSet") -> "BitSet": ...
    def __contains__(self, member: int) -> bool: ...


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
    """Count the 64-bit words that a set of this capacity takes."""
    return -(-capacity // 64)


def pack(members: Iterable[int], capacity: int) -> NDArray[np.int64]:
    """Return the words of a set, as compiled code reads them."""
    number = sum(1 << int(member) for member in set(members))
    return np.frombuffer(number.to_bytes(8 * words_for(capacity), "little"), np.int64)


def unpack(words: Iterable[int]) -> list[int]:
    """List the members of a set, given its words."""
    members = []
    for place, signed in enumerate(words):
        word = int(signed) % 2**64
        while word:
            members.append(64 * place + (word & -word).bit_length() - 1)
            word &= word - 1
    return members


def _resize(builder: IRBuilder, value: Value, target: ir.IntType) -> Value:
    return (builder.zext if target.width > value.type.width else builder.trunc)(value, target)


def _singleton(builder: IRBuilder, like: Value, member: Value) -> Value:
    return builder.shl(like.type(1), _resize(builder, member, like.type))


for _symbols, _emit in (
    ((operator.and_, operator.iand), lambda builder, a, b: builder.and_(a, b)),
    ((operator.or_, operator.ior), lambda builder, a, b: builder.or_(a, b)),
    ((operator.xor, operator.ixor), lambda builder, a, b: builder.xor(a, b)),
    ((operator.sub, operator.isub), lambda builder, a, b: builder.and_(a, builder.not_(b))),
):
    for _symbol in _symbols:
        define_operator(_symbol, BitSetType, primitive(lambda a, b: a(a, a))(_emit))


@primitive(lambda members: types.boolean(members))
def _has_members(builder: IRBuilder, members: Value) -> Value:
    return builder.icmp_unsigned("!=", members, members.type(0))


@primitive(lambda members, _: types.boolean(members, types.int64))
def _contains(builder: IRBuilder, members: Value, member: Value) -> Value:
    shifted = builder.lshr(members, _resize(builder, member, members.type))
    return builder.trunc(shifted, ir.IntType(1))


define_operator(bool, BitSetType, _has_members)
define_operator(operator.contains, BitSetType, _contains)


@primitive(lambda members: types.boolean(members))
def is_empty(builder: IRBuilder, members: Value) -> Value:
    return builder.icmp_unsigned("==", members, members.type(0))


@primitive(lambda members: members(members))
def emptied(builder: IRBuilder, members: Value) -> Value:
    """Return the empty set of the same width."""
    return members.type(0)


@primitive(lambda members, _: members(members, types.int64))
def including(builder: IRBuilder, members: Value, member: Value) -> Value:
    return builder.or_(members, _singleton(builder, members, member))


@primitive(lambda members, _: members(members, types.int64))
def excluding(builder: IRBuilder, members: Value, member: Value) -> Value:
    return builder.and_(members, builder.not_(_singleton(builder, members, member)))


@primitive(lambda members: types.int64(members))
def size(builder: IRBuilder, members: Value) -> Value:
    return _resize(builder, builder.ctpop(members), INT64)


@primitive(lambda members: types.Tuple((types.int64, members))(members))
def pop(builder: IRBuilder, members: Value) -> Value:
    """Return the least member of a set that is not empty, and the set without it."""
    least = _resize(builder, builder.cttz(members, ir.IntType(1)(1)), INT64)
    rest = builder.and_(members, builder.sub(members, members.type(1)))
    return cgutils.make_anonymous_struct(builder, (least, rest))


@primitive(lambda members, _: types.int64(members, types.int64))
def byte_of(builder: IRBuilder, members: Value, index: Value) -> Value:
    """Return the members from 8 * index to 8 * index + 7, as the bits of a number."""
    shift = _resize(builder, builder.mul(index, INT64(8)), members.type)
    return builder.and_(_resize(builder, builder.lshr(members, shift), INT64), INT64(255))


@primitive(lambda members: members(members))
def complement(builder: IRBuilder, members: Value) -> Value:
    return builder.not_(members)
