"""Digests that identify the problems and planners that are given as objects."""

import sys
import sysconfig
from collections.abc import Iterator
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from domains.compiled.digests import Hasher, without_dunders
from domains.compiled.sources import LIBRARIES, file_of, library_digest
from domains.compiled.structs import Struct
from domains.core.problem import DefaultSteps

OWN_PACKAGES = (*LIBRARIES, "runner")
INSTALLED = [Path(sysconfig.get_path(name)).resolve() for name in ("stdlib", "purelib", "platlib")]
_DESCRIPTORS = ("builtins", "collections", "enum")  # modules whose descriptors hold no state
_BOOKKEEPING = {
    *("__dict__", "__doc__", "__firstlineno__", "__module__", "__slotnames__", "__weakref__"),
    *("__annotations__", "__dataclass_fields__", "__dataclass_params__", "__orig_bases__"),
    *("_abc_impl", "_value2member_map_"),
}


def is_local(module: str | None) -> bool:
    """Say whether a module is a notebook, a script or a user's file, and not a library."""
    if module == "__main__" or module not in sys.modules:
        return True
    file = vars(sys.modules[module]).get("__file__")
    if not file or module.partition(".")[0] in OWN_PACKAGES:
        return False
    return "-packages" not in file and not any(map(Path(file).resolve().is_relative_to, INSTALLED))


def has_local_modules() -> bool:
    """Say whether this process has imported a file of the user's."""
    loaded = [name for name, module in list(sys.modules.items()) if isinstance(module, ModuleType)]
    return any(is_local(name) for name in loaded if not name.startswith("__"))


class Digests(Hasher):
    """The two digests of an object.

    Attributes:
        state: The digest of what the object holds, with classes taken by name. It is part of the
            ids of the object's cells and seeds their episodes, so it is the same in every release.
        code: The digest of those classes, and of all that their methods read.
        modules: The local modules that the object leads to.
        compiled: The local `Struct` classes that it leads to, which cannot be pickled by value.
    """

    PLAIN = (*Hasher.PLAIN, DefaultSteps)

    def __init__(self, thing: object) -> None:
        super().__init__()
        self.modules: set[str] = set()
        self.compiled: list[type] = []
        self._classes: dict[type, None] = {}
        self.state, done = self.digest(thing), dict[type, str]()
        while pending := [kind for kind in self._classes if kind not in done]:
            done |= {kind: self._digest_class(kind) for kind in pending}
        self.code = self.digest(sorted(done.values()))

    def parts(self, value: Any) -> Iterator[str]:
        if isinstance(value, type):
            self._classes[value] = None
            return iter([value.__qualname__])
        return super().parts(value)

    def reads_code_of(self, module: str) -> bool:
        if is_local(module):
            self.modules.add(module)
        return is_local(module)

    def object_contents(self, value: Any) -> list[object]:
        if isinstance(value, ModuleType):
            name = value.__name__
            return [name, self.reads_code_of(name) and without_dunders(vars(value))]
        if isinstance(value, np.ufunc) or (
            hasattr(type(value), "__get__") and type(value).__module__.endswith(_DESCRIPTORS)
        ):
            return [getattr(value, "__name__", "")]
        reduced = value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return [reduced]
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]

    def _digest_class(self, kind: type) -> str:
        if not self.reads_code_of(kind.__module__):
            is_ours = kind.__module__.partition(".")[0] in LIBRARIES
            return library_digest(file_of(kind)) if is_ours else kind.__qualname__
        members = {name: it for name, it in vars(kind).items() if name not in _BOOKKEEPING}
        if issubclass(kind, Struct):
            self.compiled.append(kind)
            self._classes |= dict.fromkeys(kind.held_classes())
            members = {n: it for n, it in members.items() if isinstance(it, FunctionType | int)}
        return self.digest([kind.__qualname__, kind.__bases__, sorted(members.items())])
