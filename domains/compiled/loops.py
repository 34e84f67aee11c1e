"""Lets compiled code loop over a struct whose method `next_index` returns -1 at the end."""

from typing import Any

from numba import types
from numba.core.imputils import RefType, iternext_impl
from numba.core.typing.templates import AbstractTemplate, infer
from numba.extending import lower_builtin, register_model

from domains.compiled.pointers import AddressModel
from domains.compiled.structs import Struct, StructType

END = -1


class Counter(Struct):
    """A struct that `for index in counter:` loops over, in Python and in compiled code."""

    def __iter__(self) -> Any:
        return iter(self.next_index, END)

    def next_index(self) -> int:
        raise NotImplementedError


class _Iterator(types.SimpleIteratorType):
    """The Numba type of such a loop. Its value is the struct's address."""

    def __init__(self, counter: StructType) -> None:
        self.counter = counter
        super().__init__(f"iterator over {counter}", types.int64)


register_model(_Iterator)(AddressModel)


@infer
class _GetIterator(AbstractTemplate):
    key = "getiter"

    def generic(self, arguments: Any, keywords: Any) -> Any:
        (counter,) = arguments
        if isinstance(counter, StructType) and issubclass(counter.owner, Counter):
            return _Iterator(counter)(counter)
        return None


@lower_builtin("getiter", StructType)
def _get_iterator(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    return values[0]


def _next_index(counter: Counter) -> int:
    return counter.next_index()


@lower_builtin("iternext", _Iterator)
@iternext_impl(RefType.UNTRACKED)
def _advance(context: Any, builder: Any, signature: Any, values: Any, result: Any) -> None:
    (iterator,) = signature.args
    index = context.compile_internal(builder, _next_index, types.int64(iterator.counter), values)
    result.set_valid(builder.icmp_signed("!=", index, index.type(END)))
    result.yield_(index)
