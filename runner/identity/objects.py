"""Digests that identify the problems and planners that are given as objects."""

from collections.abc import Iterator
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from domains.compiled.digests import Hasher, without_dunders
from domains.compiled.sources import LIBRARIES, file_of, library_digest
from domains.compiled.structs import Struct
from domains.core.definition import DefaultSteps
from domains.core.problem import Problem, runtime_of
from runner.identity.history import Parts
from runner.identity.modules import is_local

_DESCRIPTORS = ("builtins", "collections", "enum")  # modules whose descriptors hold no state
_BOOKKEEPING = {
    *("__dict__", "__doc__", "__firstlineno__", "__module__", "__slotnames__", "__weakref__"),
    *("__annotations__", "__dataclass_fields__", "__dataclass_params__", "__orig_bases__"),
    *("_abc_impl", "_value2member_map_"),
}


def is_ours(kind: type) -> bool:
    return kind.__module__.partition(".")[0] in LIBRARIES


def library_parts(*kinds: type) -> Parts:
    """Digest those of some classes that are ours, each with the files that it imports."""
    ours = filter(is_ours, kinds)
    return {f"library:{kind.__qualname__}": library_digest(file_of(kind)) for kind in ours}


class Digests(Hasher):
    """What an object holds, and the code that it leads to.

    Attributes:
        state: The digest of what the object holds, with classes taken by name. It is part of the
            ids of the object's cells and seeds their episodes, so it is the same in every release.
        code: A part for each of those classes, which covers all that its methods read.
        modules: The local modules that the object leads to.
        compiled: The local `Struct` classes that it leads to, which cannot be pickled by value.
    """

    PLAIN = (*Hasher.PLAIN, DefaultSteps)

    def __init__(self, thing: object) -> None:
        super().__init__()
        self.modules: set[str] = set()
        self.compiled: list[type] = []
        self._classes: dict[type, None] = {}
        self.state = self.digest(thing)
        self.code: Parts = {}
        done: set[type] = set()
        while pending := [kind for kind in self._classes if kind not in done]:
            done.update(pending)
            for kind in pending:
                self._add_class(kind)

    def parts(self, value: Any) -> Iterator[str]:
        if isinstance(value, type):
            self._classes[value] = None
            return iter([value.__qualname__])
        return super().parts(value)

    def reads_code_of(self, module: str) -> bool:
        if is_local(module):
            self.modules.add(module)
        return is_local(module)

    def function_contents(self, function: FunctionType) -> list[object]:
        contents = super().function_contents(function)
        if not is_local(function.__module__):  # a library may move it to another of its modules
            contents[0] = function.__module__.partition(".")[0]
        return contents

    def object_contents(self, value: Any) -> list[object]:
        if isinstance(value, ModuleType):
            name = value.__name__
            return [name, self.reads_code_of(name) and without_dunders(vars(value))]
        if isinstance(value, Problem):
            return _as_written(value)
        if isinstance(value, np.ufunc) or (
            hasattr(type(value), "__get__") and type(value).__module__.endswith(_DESCRIPTORS)
        ):
            return [getattr(value, "__name__", "")]
        reduced = value.__reduce_ex__(4)
        if isinstance(reduced, str):
            return [reduced]
        return [list(part) if isinstance(part, Iterator) else part for part in reduced]

    def _add_class(self, kind: type) -> None:
        if not self.reads_code_of(kind.__module__):
            self.code |= library_parts(kind)
            return
        members = {name: value for name, value in vars(kind).items() if name not in _BOOKKEEPING}
        if issubclass(kind, Struct):
            self.compiled.append(kind)
            self._classes |= dict.fromkeys(kind.held_classes())
            compiled = FunctionType | int
            members = {name: one for name, one in members.items() if isinstance(one, compiled)}
        part = f"class:{kind.__module__}.{kind.__qualname__}".replace("__main__.", "")
        namesake = self.code.get(part)
        self.code[part] = self.digest([namesake, kind.__bases__, sorted(members.items())])


def _as_written(problem: Problem) -> list[object]:
    """List a problem's contents and arguments, and not the attributes that we keep them in."""
    written = [
        type(problem),
        runtime_of(problem).identity_digest(),
        sorted(runtime_of(problem).arguments().items()),
    ]
    if is_ours(type(problem)):
        return written
    attributes = problem.__getstate__().items()
    return [
        *written,
        [pair for pair in attributes if pair[0] not in runtime_of(problem).derived_attributes],
    ]
