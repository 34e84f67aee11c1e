"""Digests of live values and of the code that they lead to. Unlike pickles, they are the same in
every process.

`Hasher` walks a value: containers by their items, and functions by their bytecode and the globals
that they read. `compiled_code_digest` uses it to notice changes to a user's compiled model. The
runner uses it to identify problems and planners that are given as objects.
"""

import hashlib
from collections.abc import Iterable, Iterator, Mapping
from functools import cached_property
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, ClassVar
from weakref import WeakKeyDictionary

import numpy as np
from numba.core.typing.templates import builtin_registry

_LIBRARIES = ("builtins", "cmath", "domains", "math", "numba", "numpy", "operator", "planners")
_helper_digests: WeakKeyDictionary[FunctionType, str] = WeakKeyDictionary()


class Hasher:
    """Computes digests. Subclasses say which code to read, and how to read other objects.

    Cell ids and the seeds of episodes depend on these digests, so their form must not change.
    """

    PLAIN: ClassVar[tuple[type, ...]] = (
        *(type(None), type(...)),
        *(bool, int, float, complex, str, bytes),
    )

    def __init__(self) -> None:
        self._ancestors: list[int] = []  # the ids of the values that are being walked

    def digest(self, value: object) -> str:
        """Return a short text that differs for values with different contents."""
        if type(value) in self.PLAIN:
            return repr(value)
        if id(value) in self._ancestors:
            return f"cycle {len(self._ancestors) - self._ancestors.index(id(value))}"
        self._ancestors.append(id(value))
        text = ",".join([type(value).__name__, *self.parts(value)])
        self._ancestors.pop()
        return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:12]

    def parts(self, value: Any) -> Iterator[str]:
        """Yield the texts that a value's digest is made of."""
        if type(value) in (list, tuple):
            yield from map(self.digest, value)
        elif type(value) in (set, frozenset):
            yield from sorted(map(self.digest, value))
        elif type(value) is dict or type(value) is type(vars(object)):
            yield from map(self.digest, value.items())
        elif type(value) is np.ndarray and not value.dtype.hasobject:
            yield f"{value.dtype}{value.shape}{hashlib.sha256(value.tobytes()).hexdigest()}"
        else:
            yield from map(self.digest, self._contents(value))

    def reads_code_of(self, module: str) -> bool:
        """Say whether a module's functions count by their code, and not by their names alone."""
        raise NotImplementedError

    def object_contents(self, value: Any) -> list[object]:
        """List what stands for a value that is neither a built-in container nor a function."""
        raise NotImplementedError

    def function_contents(self, function: FunctionType) -> list[object]:
        """List a function's code and all that the code reads."""
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        if not self.reads_code_of(function.__module__):
            return [function.__module__, function.__qualname__, list(filter(callable, enclosed))]
        known = function.__globals__
        read = {name: known[name] for name in names_in(function.__code__) if name in known}
        defaults = function.__defaults__, function.__kwdefaults__
        return [function.__code__, defaults, enclosed, without_dunders(read)]

    def _contents(self, value: Any) -> list[object]:
        if isinstance(value, type | ModuleType):
            return self.object_contents(value)
        if isinstance(value, CodeType):
            return [value.co_code, value.co_consts, value.co_names]
        if isinstance(value, FunctionType):
            return self.function_contents(value)
        if isinstance(value, MethodType):
            return [value.__func__, value.__self__]
        if isinstance(value, property | cached_property):
            return [value.fget if isinstance(value, property) else value.func]
        if source := _numba_source(value):
            return [source]
        if hasattr(type(value), "cache_info") or isinstance(value, staticmethod | classmethod):
            return [value.__wrapped__]
        return self.object_contents(value)


def compiled_code_digest(methods: Iterable[FunctionType], helpers: Iterable[object]) -> str:
    """Return a digest of all that Numba turns into constants when it compiles a user's methods.

    That is their code, the functions that they call, and the values of the globals that any of
    these read, whether those come from another file or from the environment.

    Args:
        methods: The methods of a struct.
        helpers: What else the methods use: the types and methods of the structs that it holds.

    Raises:
        RuntimeError: A global of a helper function has changed in this process, where Numba would
            go on using the old value.
    """
    methods = list(methods)
    return _CompiledCodeHasher(methods).digest([methods, list(helpers)])


def is_users_code(module: str | None) -> bool:
    """Say whether compiled code from this module may change without our cache noticing."""
    return (module or "").partition(".")[0] not in _LIBRARIES


class _CompiledCodeHasher(Hasher):
    def __init__(self, methods: list[FunctionType]) -> None:
        super().__init__()
        self._methods = methods
        self._names: list[list[str]] = [[]]  # for each function being walked, the names it uses

    def reads_code_of(self, module: str) -> bool:
        return is_users_code(module)

    def parts(self, value: Any) -> Iterator[str]:
        if not isinstance(value, FunctionType) or not is_users_code(value.__module__):
            yield from super().parts(value)
            return
        self._names.append(names_in(value.__code__))
        parts = [*super().parts(value), *map(self.digest, _overloads_of(value))]
        self._names.pop()
        yield from parts
        if value not in self._methods:
            self._require_unchanged(value)

    def _require_unchanged(self, helper: FunctionType) -> None:
        """Compare the helper's own constants, which do not depend on the path that led to it."""
        digest = _ConstantsHasher(helper).digest(helper)
        if _helper_digests.setdefault(helper, digest) != digest:
            raise RuntimeError(f"a global of {helper.__name__}() has changed; define it again")

    def object_contents(self, value: Any) -> list[object]:
        if isinstance(value, ModuleType | type):
            home = value.__name__ if isinstance(value, ModuleType) else value.__module__
            used = self._names[-1] if is_users_code(home) else []
            members = {name: getattr(value, name) for name in used if hasattr(value, name)}
            return [value.__name__, members]
        if isinstance(value, tuple):
            return [getattr(value, "_fields", ()), *value]
        if isinstance(value, np.ndarray) and not value.dtype.hasobject:
            return [np.asarray(value)]
        return [] if " at 0x" in repr(value) else [repr(value)]

    def _contents(self, value: Any) -> list[object]:
        contents = super()._contents(value)
        if _numba_source(value):  # its declared types and options change results too
            declared = getattr(value, "types", None) if getattr(value, "_frozen", False) else None
            dispatcher = getattr(value, "_dispatcher", value)
            contents += [declared, repr(getattr(dispatcher, "targetoptions", None))]
        return contents


class _ConstantsHasher(_CompiledCodeHasher):
    """Reads one function, and takes the functions that it calls by their names."""

    def __init__(self, function: FunctionType) -> None:
        super().__init__([function])

    def parts(self, value: Any) -> Iterator[str]:
        if isinstance(value, FunctionType) and value not in self._methods:
            return iter([value.__qualname__, str(hash(value.__code__))])
        return super().parts(value)


def _numba_source(value: Any) -> FunctionType | None:
    """Find the Python function behind `njit`, `vectorize`, `cfunc` or `intrinsic`."""
    if not callable(value):
        return None
    if type(value).__module__.startswith("numba."):
        value = getattr(value, "gufunc_builder", getattr(value, "_dispatcher", value))
        return getattr(value, "py_func", None) or next(
            (getattr(value, name) for name in ("_pyfunc", "_defn") if hasattr(value, name)), None
        )
    return getattr(value, "py_func", None)


def _overloads_of(function: FunctionType) -> list[object]:
    """List the implementations that `numba.extending.overload` has given a function."""
    return [
        template._overload_func
        for registered, kind in builtin_registry.globals
        if registered is function
        for template in getattr(kind, "templates", ())
        if hasattr(template, "_overload_func")
    ]


def names_in(code: CodeType) -> list[str]:
    """List the names of the globals and attributes that some code uses."""
    return sorted({name for part in nested_code(code) for name in part.co_names})


def nested_code(code: CodeType) -> Iterator[CodeType]:
    """Yield some code, and that of the functions and comprehensions inside it."""
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from nested_code(constant)


def without_dunders(names: Mapping[str, object]) -> dict[str, object]:
    """Sort a namespace by name, and drop names such as `__file__`."""
    return {name: names[name] for name in sorted(names) if not name.startswith("__")}
