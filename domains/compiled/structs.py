"""Objects that Python and compiled code share.

A `Struct` subclass declares its fields by annotation, like a dataclass. Compiled code gets one
address: passing it is free, nothing is reference counted, and `@method`s are chosen by class at
compile time. Each class is a Numba type of its own, which is what lets kernels be cached on disk.
"""

import ctypes
import hashlib
from collections.abc import Callable
from functools import cache
from operator import attrgetter
from types import FunctionType
from typing import (
    Annotated,
    Any,
    ClassVar,
    Protocol,
    Self,
    TypeVar,
    cast,
    get_args,
    get_origin,
    get_type_hints,
)

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_getattr
from numba.extending import (
    NativeValue,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    register_model,
    unbox,
)
from numba.np.numpy_support import as_dtype
from numpy.typing import NDArray

from domains.compiled.digests import compiled_code_digest, is_users_code
from domains.compiled.jit import Function, compiled
from domains.compiled.memory import lazy_zeros
from domains.compiled.pointers import (
    ADDRESS,
    AddressModel,
    InPlace,
    Pointer,
    emit_read,
    emit_write,
    widened,
)
from domains.compiled.sources import file_of, library_digest

Item = TypeVar("Item")
Int32 = Annotated[int, types.int32]
Float32 = Annotated[float, types.float32]
Word = Annotated[Any, types.uint64]
Ints = Annotated[NDArray[Any], Pointer(types.int64)]
Int32s = Annotated[NDArray[Any], Pointer(types.int32)]
Floats = Annotated[NDArray[Any], Pointer(types.float64)]
Bytes = Annotated[NDArray[Any], Pointer(types.int8)]
Float32s = Annotated[NDArray[Any], Pointer(types.float32)]
Words = Annotated[NDArray[Any], Pointer(types.uint64)]

_SCALARS = {int: types.int64, float: types.float64, bool: types.boolean}
_classes: dict[str, type["Struct"]] = {}
_method_calls: dict[Any, Any] = {}


class StructType(InPlace):
    """The Numba type of a struct class.

    It holds only a name, so that a cached kernel can be read where the class is not defined.
    """

    @property
    def owner(self) -> type["Struct"]:
        return _classes[self.name]

    @property
    def size(self) -> int:  # type: ignore[override]
        return ctypes.sizeof(self.owner._layout)


register_model(StructType)(AddressModel)


class ArrayOf(Protocol[Item]):
    """An array of structs. Compiled code sees an address, and Python sees NumPy records."""

    def __getitem__(self, index: int) -> Item: ...

    def __setitem__(self, index: int, item: Item) -> None: ...

    def __add__(self, count: int) -> "ArrayOf[Item]": ...


class Struct:
    """An object whose annotated fields both Python and compiled code can read and write.

    Args:
        **fields: The first values of fields. The others start at zero.
    """

    _numba_type_: StructType
    _layout: ClassVar[Any]
    _stored: ClassVar[dict[str, Any]]

    def __init_subclass__(cls) -> None:
        hints = get_type_hints(cls, include_extras=True)
        cls._stored = {
            name: _stored_type(cls, name, hint)
            for name, hint in hints.items()
            if get_origin(hint) is not ClassVar and name != "_numba_type_"
        }
        fields = [(name, _ctype(stored)) for name, stored in cls._stored.items()]
        cls._layout = type("Layout", (ctypes.Structure,), {"_fields_": fields})
        for name, stored in cls._stored.items():
            is_address = isinstance(stored, Pointer | StructType)
            setattr(cls, name, _AddressField(name, stored) if is_address else _number_field(name))
        cls._numba_type_ = StructType(f"{cls.__module__}.{cls.__name__}.{_source_hash(cls)}")
        _classes[cls._numba_type_.name] = cls

    def __init__(self, **fields: Any) -> None:
        # The globals that the methods read may be defined after the class, so they are read now.
        methods, held = _users_code(cast(Any, type(self)))
        if methods or held:
            digest = compiled_code_digest(methods, held)
            self._numba_type_ = StructType(f"{self._numba_type_.name}.{digest}")
            _classes[self._numba_type_.name] = type(self)
        self._memory = self._layout()
        self._address = ctypes.addressof(self._memory)
        self._held: dict[str, Any] = {}  # keeps alive the arrays that the memory points to
        for name, value in fields.items():
            if name not in self._stored:
                raise TypeError(f"{type(self).__name__} has no field {name!r}")
            setattr(self, name, value)

    def __copy__(self) -> Self:
        """Return a struct with fields of its own, which point to the same arrays."""
        twin = object.__new__(type(self))
        vars(twin).update(vars(self))
        twin._memory = self._layout.from_buffer_copy(self._memory)
        twin._held = dict(self._held)
        twin._address = ctypes.addressof(twin._memory)
        return twin

    @classmethod
    def field_types(cls) -> dict[str, Any]:
        """Map each field's name to the Numba type that it is stored as."""
        return cls._stored

    @classmethod
    def held_classes(cls) -> list[type["Struct"]]:
        """List the struct classes that its fields are declared to hold, at any depth."""
        classes = []
        for stored in cls._stored.values():
            element = stored.element if isinstance(stored, Pointer) else stored
            if isinstance(element, StructType):
                classes += [element.owner, *element.owner.held_classes()]
        return classes

    @classmethod
    def holding(cls, field: str, struct: "Struct") -> type[Self]:
        """Return the subclass in which a field has exactly this struct's type.

        Compiled code calls the methods of a field's declared type, and so would miss an override.
        """
        return _with_field_type(cast(Any, cls), field, struct._numba_type_)

    @classmethod
    def rows(cls, count: int) -> NDArray[Any]:
        """Return zeroed records for an `ArrayOf`. They take memory only once they are written."""
        return lazy_zeros(count, np.dtype(cls._layout))

    def array(self, field: str) -> NDArray[Any]:
        """Return the NumPy records behind a field of type `ArrayOf`."""
        return self._held[field]


@cache
def _with_field_type(owner: type, field: str, numba_type: StructType) -> Any:
    annotations = {field: Annotated[Struct, numba_type]}
    members = {"__module__": owner.__module__, "__annotations__": annotations}
    return type(owner.__name__, (owner,), members)


def _number_field(name: str) -> property:
    def write(struct: Struct, value: Any) -> None:
        setattr(struct._memory, name, value)

    return property(attrgetter(f"_memory.{name}"), write, doc="")


class _AddressField:
    """A field that points to an array or to another struct, and keeps that alive."""

    def __init__(self, name: str, stored: Any) -> None:
        self.name = name
        self.stored = stored

    def __get__(self, struct: Any, owner: Any) -> Any:
        return self if struct is None else struct._held.get(self.name)

    def __set__(self, struct: Any, value: Any) -> None:
        setattr(struct._memory, self.name, self._hold(struct, value))

    def _hold(self, struct: Any, value: Any) -> Any:
        if isinstance(self.stored, StructType):
            self._require_declared_class(struct, type(value))
            struct._held[self.name] = value
            return value._address
        element = self.stored.element
        dtype = as_dtype(element) if isinstance(element, types.Number) else None
        struct._held[self.name] = np.ascontiguousarray(value, dtype)
        return struct._held[self.name].ctypes.data

    def _require_declared_class(self, struct: Any, given: type) -> None:
        """Refuse a user's subclass whose overrides compiled code would not call."""
        declared = self.stored.owner
        if given is declared or not is_users_code(given.__module__):
            return
        if not issubclass(given, declared) or (
            (_users_methods(given), _constants(given))
            != (_users_methods(declared), _constants(declared))
        ):
            raise TypeError(
                f"{type(struct).__name__}.{self.name} is declared as {declared.__name__}, so "
                f"compiled code would ignore the methods of {given.__name__}; declare it as that"
            )


def _users_methods(kind: type) -> list[FunctionType]:
    return [
        member
        for owner in kind.__mro__
        for member in vars(owner).values()
        if isinstance(member, FunctionType) and member in _method_calls
        if is_users_code(member.__module__)
    ]


@cache
def _users_code(kind: type[Struct]) -> tuple[list[FunctionType], list[object]]:
    """Return a class's methods that users wrote, and the types and methods of what it holds."""
    held = kind.held_classes() if is_users_code(kind.__module__) else []
    return _users_methods(kind), [(part._numba_type_.name, _users_methods(part)) for part in held]


def _stored_type(owner: type, name: str, hint: Any) -> Any:
    if get_origin(hint) is Annotated:
        stored = get_args(hint)[1]
        return stored if isinstance(stored, types.Type) else stored(owner)
    if get_origin(hint) is ArrayOf:
        return Pointer(get_args(hint)[0]._numba_type_)
    if isinstance(hint, type) and issubclass(hint, Struct):
        return hint._numba_type_
    if hint not in _SCALARS:
        raise TypeError(f"{owner.__name__}.{name} must be int, float, bool, Ints or Floats")
    return _SCALARS[hint]


def _ctype(stored: Any) -> Any:
    if isinstance(stored, Pointer | StructType):
        return ctypes.c_uint64
    return np.ctypeslib.as_ctypes_type(as_dtype(stored))


def _source_hash(owner: type[Struct]) -> str:
    """Digest a class's source, so that an edit makes a type that no cached kernel matches."""
    digest = hashlib.sha256()
    for ancestor in owner.__mro__[:-1]:
        try:
            digest.update(
                file_of(ancestor).read_bytes() + library_digest(file_of(ancestor)).encode()
            )
        except (OSError, TypeError):  # defined in a notebook: never trust the cache
            digest.update(np.random.default_rng().bytes(16))
    digest.update(repr([sorted(_constants(owner).items()), owner._stored]).encode())
    return digest.hexdigest()[:12]


def _constants(owner: type) -> dict[str, int]:
    """Return the upper-case integer class attributes, which are constants in compiled code."""
    values = {name: getattr(owner, name) for name in dir(owner) if name.isupper()}
    return {name: value for name, value in values.items() if isinstance(value, int)}


def method(function: Function) -> Function:
    """Make a method of a `Model` callable from compiled code. An override needs it too.

    Args:
        function: A method that Numba can compile, and that allocates no memory.

    Returns:
        The same function.
    """
    compiled(function)

    class Call(AbstractTemplate):
        key = ("method", function)

        def generic(self, arguments: Any, keywords: Any) -> Any:
            callee = self.context.resolve_value_type(function)
            return callee.get_call_type(self.context, (self.this, *arguments), keywords).as_method()

    @lower_builtin(Call.key, StructType, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return emit_call(context, builder, function, signature.args, values)

    define_method(function, Call)
    return function


def instead_of(in_python: Callable[..., Any]) -> Callable[[Function], Function]:
    """Give a method another body for compiled code. Use it in place of `@method`."""

    def decorate(function: Function) -> Function:
        define_method(in_python, _method_calls[method(function)])
        return function

    return decorate


def define_method(in_python: Callable[..., Any], template: type[AbstractTemplate]) -> None:
    """Have compiled code type the calls of a method by a Numba template."""
    _method_calls[in_python] = template


def emit_call(context: Any, builder: Any, function: Any, kinds: Any, values: Any) -> Any:
    callee = context.typing_context.resolve_value_type(function)
    signature = callee.get_call_type(context.typing_context, kinds, {})
    implementation = context.get_function(callee, signature)
    context.add_linking_libs(getattr(implementation, "libs", ()))
    return implementation(builder, values)


@infer_getattr
class _Attributes(AttributeTemplate):
    key = StructType

    def generic_resolve(self, struct: StructType, name: str) -> Any:
        if name in struct.owner._stored:
            return widened(struct.owner._stored[name])
        if name in _constants(struct.owner):
            return types.int64
        member = getattr(struct.owner, name, None)
        if isinstance(member, property) and member.fget in _method_calls:
            getter = self.context.resolve_value_type(member.fget)
            return getter.get_call_type(self.context, (struct,), {}).return_type
        if member in _method_calls:
            return types.BoundFunction(_method_calls[member], struct)
        return None


def _field_address(builder: Any, struct: StructType, address: Any, name: str) -> Any:
    offset = getattr(struct.owner._layout, name).offset
    return builder.gep(address, [ir.IntType(64)(offset)], inbounds=True)


@lower_getattr_generic(StructType)
def emit_field(context: Any, builder: Any, struct: StructType, address: Any, name: str) -> Any:
    if name not in struct.owner._stored:
        member = getattr(struct.owner, name)
        if isinstance(member, property):
            return emit_call(context, builder, member.fget, (struct,), [address])
        return context.get_constant(types.int64, int(member))
    field = _field_address(builder, struct, address, name)
    stored = struct.owner._stored[name]
    return emit_read(
        context, builder, field, Pointer(stored) if isinstance(stored, InPlace) else stored
    )


@lower_setattr_generic(StructType)
def _set_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    struct, given = signature.args
    stored = struct.owner._stored[name]
    field = _field_address(builder, struct, values[0], name)
    emit_write(context, builder, field, stored, context.cast(builder, values[1], given, stored))


@unbox(StructType)
def _unbox(struct: StructType, instance: Any, unboxer: Any) -> Any:
    number = unboxer.pyapi.object_getattr_string(instance, "_address")
    address = unboxer.pyapi.long_as_voidptr(number)
    unboxer.pyapi.decref(number)
    return NativeValue(unboxer.builder.bitcast(address, ADDRESS))
