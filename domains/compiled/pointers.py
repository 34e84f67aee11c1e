"""Arrays as compiled code sees them: a bare address, indexed from zero and never checked."""

import inspect
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import intrinsic, lower_builtin, models, register_model

BYTE = ir.IntType(8)
ADDRESS = BYTE.as_pointer()


class InPlace(types.Type):
    """A type whose value is its own address, so that reading one from memory copies nothing."""

    size: int


class Pointer(types.Type):
    def __init__(self, element: Any) -> None:
        self.element = element
        super().__init__(f"Pointer[{element}]")


@register_model(Pointer)
class AddressModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, ADDRESS)


def primitive(typing: Callable[..., Any]) -> Callable[[Callable[..., ir.Value]], Any]:
    """Define a Numba intrinsic by a function that emits its LLVM code.

    `typing` maps the types of the arguments to the intrinsic's signature.
    """

    def decorate(emit: Callable[..., ir.Value]) -> Any:
        def define(_: object, *kinds: types.Type) -> Any:
            return typing(*kinds), lambda context, builder, _, values: emit(builder, *values)

        vars(define)["__signature__"] = inspect.signature(emit)  # Numba counts its parameters
        define.__name__ = emit.__name__
        return intrinsic(define)

    return decorate


def size_of(stored: Any) -> int:
    if isinstance(stored, types.Number):
        return int(stored.bitwidth) // 8
    return int(stored.size)


def widened(stored: Any) -> Any:
    """Widen signed integers to int64, so that a function is compiled for one integer type only."""
    return types.int64 if isinstance(stored, types.Integer) and stored.signed else stored


def emit_read(context: Any, builder: Any, address: Any, stored: Any) -> Any:
    if isinstance(stored, InPlace):
        return address
    model = context.data_model_manager[stored]
    data = builder.load(builder.bitcast(address, model.get_data_type().as_pointer()), align=1)
    return context.cast(builder, model.from_data(builder, data), stored, widened(stored))


def emit_write(context: Any, builder: Any, address: Any, stored: Any, value: Any) -> None:
    data = context.data_model_manager[stored].as_data(builder, value)
    builder.store(data, builder.bitcast(address, data.type.as_pointer()), align=1)


def emit_offset(builder: Any, address: Any, index: Any, size: int) -> Any:
    return builder.gep(address, [builder.mul(index, index.type(size))], inbounds=True)


@intrinsic
def _advance(typing: Any, pointer: Any, count: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit_offset(builder, values[0], values[1], size_of(pointer.element))

    return pointer(pointer, types.int64), emit


@intrinsic
def _read(typing: Any, pointer: Any, index: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = emit_offset(builder, values[0], values[1], size_of(pointer.element))
        return emit_read(context, builder, address, pointer.element)

    return widened(pointer.element)(pointer, types.int64), emit


@intrinsic
def _write(typing: Any, pointer: Any, index: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        address = emit_offset(builder, values[0], values[1], size_of(pointer.element))
        converted = context.cast(builder, values[2], value, pointer.element)
        emit_write(context, builder, address, pointer.element, converted)

    return types.void(pointer, types.int64, value), emit


def define_operator(symbol: Any, owner: type, implementation: Any) -> None:
    """Let `symbol` mean an intrinsic whenever its first operand is an `owner`.

    Registering it with Numba's typing and lowering tables compiles far faster than `overload`.
    """
    define = implementation._defn
    operands = len(inspect.signature(define).parameters) - 1

    @infer_global(symbol)
    class Template(AbstractTemplate):
        def generic(self, arguments: Any, keywords: Any) -> Any:
            if len(arguments) != operands or not isinstance(arguments[0], owner):
                return None
            return define(None, *arguments)[0]

    @lower_builtin(symbol, owner, *[types.Any] * (operands - 1))
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return define(None, *signature.args)[1](context, builder, signature, values)


define_operator(operator.add, Pointer, _advance)
define_operator(operator.getitem, Pointer, _read)
define_operator(operator.setitem, Pointer, _write)


@intrinsic
def pointer_to(typing: Any, array: Any) -> Any:
    """Return the address of a contiguous NumPy array that a kernel was given."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.bitcast(context.make_array(array)(context, builder, values[0]).data, ADDRESS)

    return (Pointer(array.dtype)(array), emit) if array.layout == "C" else None


@primitive(lambda pointer, example: example(pointer, example))
def viewed_as(builder: ir.IRBuilder, pointer: ir.Value, example: ir.Value) -> ir.Value:
    """Cast a pointer to the type of the pointer `example`."""
    return pointer


@primitive(lambda pointer: types.int64(pointer))
def address_of(builder: ir.IRBuilder, pointer: ir.Value) -> ir.Value:
    """Return a pointer as an integer, which Python can be given."""
    return builder.ptrtoint(pointer, ir.IntType(64))


@primitive(lambda pointer: types.void(pointer))
def prefetch(builder: ir.IRBuilder, pointer: ir.Value) -> None:
    """Start to bring an address into the processor's cache, without waiting for it."""
    flags = [ir.IntType(32)(flag) for flag in (0, 3, 1)]  # to be read, and kept, and it is data
    signature = ir.FunctionType(ir.VoidType(), [ADDRESS, *(flag.type for flag in flags)])
    function = cgutils.get_or_insert_function(builder.module, signature, "llvm.prefetch.p0")
    builder.call(function, [pointer, *flags])


@primitive(lambda _, kind, __: types.unliteral(kind)(types.boolean, *[types.unliteral(kind)] * 2))
def pick(builder: ir.IRBuilder, condition: ir.Value, yes: ir.Value, no: ir.Value) -> ir.Value:
    """Choose `yes` or `no` without a branch, for conditions that a processor cannot predict."""
    chosen = builder.select(condition, yes, no)
    chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
    return chosen
