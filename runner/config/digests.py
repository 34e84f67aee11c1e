"""Digests of live objects, which are the same in every process, as their pickles are not."""

import hashlib
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from functools import cached_property
from pathlib import Path
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from domains.compiled.frozen import names_in
from domains.compiled.sources import LIBRARIES, file_of, library_digest
from domains.compiled.structs import Struct

OWN_PACKAGES = (*LIBRARIES, "runner")
INSTALLED = [Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib", "platlib")]
_PLAIN = (type(None), bool, int, float, complex, str, bytes, type(...))
_DESCRIPTORS = ("builtins", "collections", "enum")  # modules whose descriptors hold no state
_BOOKKEEPING = {
    *("__dict__", "__doc__", "__firstlineno__", "__module__", "__slotnames__", "__weakref__"),
    *("__annotations__", "__dataclass_fields__", "__dataclass_params__", "__orig_bases__"),
    *("_abc_impl", "_value2member_map_"),
}


def is_local(module: str | None) -> bool:
    """Whether it is a notebook, a script or a user's file, and not an installed library."""
    if module == "__main__" or module not in sys.modules:
        return True
    file = vars(sys.modules[module]).get("__file__")
    if not file or module.partition(".")[0] in OWN_PACKAGES:
        return False
    return "-packages" not in file and not any(map(Path(file).resolve().is_relative_to, INSTALLED))


class Digests:
    """`state` is of what an object holds, with its classes by name; `code` is of those classes and
    of all that their methods read."""

    def __init__(self, thing: object) -> None:
        self.modules: set[str] = set()  # the local ones that it leads to
        self.compiled: list[type] = []  # local classes, which cannot be pickled by value
        self._classes: dict[type, None] = {}
        self._open: list[int] = []
        self.state, done = self._of(thing), dict[type, str]()
        while pending := [kind for kind in self._classes if kind not in done]:
            done |= {kind: self._of_body(kind) for kind in pending}
        self.code = self._of(sorted(done.values()))

    def _of(self, thing: object) -> str:
        if type(thing) in _PLAIN:
            return repr(thing)
        if id(thing) in self._open:
            return f"cycle {len(self._open) - self._open.index(id(thing))}"
        self._open.append(id(thing))
        text = ",".join([type(thing).__name__, *self._parts(thing)])
        self._open.pop()
        return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:12]

    def _parts(self, thing: Any) -> Iterator[str]:
        if isinstance(thing, type):
            self._classes[thing] = None
            yield thing.__qualname__
        elif type(thing) in (list, tuple):
            yield from map(self._of, thing)
        elif type(thing) in (set, frozenset):
            yield from sorted(map(self._of, thing))
        elif type(thing) is dict or type(thing) is type(vars(object)):
            yield from map(self._of, thing.items())
        elif type(thing) is np.ndarray and not thing.dtype.hasobject:
            yield f"{thing.dtype}{thing.shape}{hashlib.sha256(thing.tobytes()).hexdigest()}"
        else:
            yield from map(self._of, self._contents(thing))

    def _contents(self, thing: Any) -> list[object]:
        if isinstance(thing, ModuleType):
            return [thing.__name__, self._is_noted(thing.__name__) and _public(vars(thing))]
        if isinstance(thing, CodeType):
            return [thing.co_code, thing.co_consts, thing.co_names]
        if isinstance(thing, FunctionType):
            return self._function(thing)
        if isinstance(thing, MethodType):
            return [thing.__func__, thing.__self__]
        if isinstance(thing, property | cached_property):
            return [thing.fget if isinstance(thing, property) else thing.func]
        if callable(thing) and hasattr(thing, "py_func"):  # compiled by Numba
            return [thing.py_func]
        if hasattr(type(thing), "cache_info") or isinstance(thing, staticmethod | classmethod):
            return [thing.__wrapped__]
        if isinstance(thing, np.ufunc) or (
            hasattr(type(thing), "__get__") and type(thing).__module__.endswith(_DESCRIPTORS)
        ):
            return [getattr(thing, "__name__", "")]
        reduced = thing.__reduce_ex__(4)
        if isinstance(reduced, str):
            return [reduced]
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]

    def _function(self, function: FunctionType) -> list[object]:
        enclosed = [cell.cell_contents for cell in function.__closure__ or ()]
        if not self._is_noted(function.__module__):
            return [function.__module__, function.__qualname__, list(filter(callable, enclosed))]
        known = function.__globals__
        read = {name: known[name] for name in names_in(function.__code__) if name in known}
        defaults = function.__defaults__, function.__kwdefaults__
        return [function.__code__, defaults, enclosed, _public(read)]

    def _of_body(self, kind: type) -> str:
        if not self._is_noted(kind.__module__):
            is_ours = kind.__module__.partition(".")[0] in LIBRARIES
            return library_digest(file_of(kind)) if is_ours else kind.__qualname__
        members = {name: it for name, it in vars(kind).items() if name not in _BOOKKEEPING}
        if issubclass(kind, Struct):
            self.compiled.append(kind)
            members = {n: it for n, it in members.items() if isinstance(it, FunctionType | int)}
        return self._of([kind.__qualname__, kind.__bases__, sorted(members.items())])

    def _is_noted(self, module: str) -> bool:
        if is_local(module):
            self.modules.add(module)
        return is_local(module)


def _public(names: Mapping[str, object]) -> dict[str, object]:
    return {name: names[name] for name in sorted(names) if not name.startswith("__")}
