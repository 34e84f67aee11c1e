"""What Numba freezes into a user's compiled code: its functions, and the globals that they read."""

import hashlib
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any
from weakref import WeakKeyDictionary

import numpy as np
from numba.core.dispatcher import Dispatcher

_LIBRARIES = ("builtins", "cmath", "domains", "math", "numba", "numpy", "operator", "planners")
_helpers: WeakKeyDictionary[FunctionType, bytes] = WeakKeyDictionary()


def frozen_digest(methods: list[FunctionType]) -> str:
    """Wherever a constant came from, be it another file or the environment, its value counts."""
    digest, seen = hashlib.sha256(), set[int]()
    for method in methods:
        for part in _parts(method, [], seen, is_method=True):
            digest.update(part + b"\0")
    return digest.hexdigest()[:12]


def _parts(
    value: Any, names: list[str], seen: set[int], is_method: bool = False
) -> Iterator[bytes]:
    """`names` are those that the code at hand uses, and so may look up in a module."""
    value = value.py_func if isinstance(value, Dispatcher) else value
    if isinstance(value, np.ndarray):
        yield from (repr((value.dtype, value.shape)).encode(), value.tobytes())
    elif isinstance(value, tuple):
        yield repr((type(value).__name__, len(value), getattr(value, "_fields", ()))).encode()
        for item in value:
            yield from _parts(item, names, seen)
    elif isinstance(value, FunctionType):
        if id(value) not in seen and value.__module__.partition(".")[0] not in _LIBRARIES:
            own = b"\0".join(_function_parts(value, seen | {id(value)}))
            yield (digest := hashlib.sha256(own).digest())
            if not is_method and _helpers.setdefault(value, digest) != digest:
                raise RuntimeError(f"a global of {value.__name__}() has changed; define it again")
    elif isinstance(value, ModuleType | type):
        home = value.__name__ if isinstance(value, ModuleType) else value.__module__
        if id(value) not in seen and home.partition(".")[0] not in _LIBRARIES:
            for name in (name for name in names if hasattr(value, name)):
                yield from _parts(getattr(value, name), names, seen | {id(value)})
    elif " at 0x" not in repr(value):
        yield repr(value).encode()


def _function_parts(function: FunctionType, seen: set[int]) -> Iterator[bytes]:
    names = names_in(function.__code__)
    for code in _nested(function.__code__):
        constants = [it for it in code.co_consts if not isinstance(it, CodeType)]
        yield from (code.co_code, repr((code.co_names, constants)).encode())
    enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
    read = [function.__globals__[name] for name in names if name in function.__globals__]
    yield from _parts((*read, *enclosed, function.__defaults__), names, seen)


def names_in(code: CodeType) -> list[str]:
    """Of the globals and attributes that it uses."""
    return sorted({name for part in _nested(code) for name in part.co_names})


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
