"""Problems and planners that are given as objects, such as those of a notebook.

Each gets a made-up import path. From then on it is treated like a class in a file.
"""

import copyreg
import inspect
import pickle
import re
import sys
from collections.abc import Callable, Collection, Iterable
from copy import deepcopy
from dataclasses import dataclass
from functools import lru_cache
from io import BytesIO
from types import ModuleType
from typing import Any

import cloudpickle

from domains import InputError
from runner.config.values import format_options
from runner.folder.files import Place, read_if_present, write_atomically
from runner.folder.migration.pickles import load_pickle
from runner.identity.cells import digest_of
from runner.identity.history import Parts
from runner.identity.modules import is_local
from runner.identity.objects import Digests

OBJECTS = "objects"
_PATH = re.compile(r"(object_[0-9a-f]{16}):\w+")
_CACHED = type(lru_cache(len))
_objects: dict[str, "PickledObject"] = {}


@dataclass(frozen=True, eq=False)
class PickledObject:
    """An object of the user's, which travels to workers and into the folder as a pickle."""

    path: str  # it holds a digest of the object's state
    label: str
    code: Parts
    thing: Any
    by_value: tuple[str, ...]  # modules, so that what runs is what the caller has, file or no file
    by_name: tuple[str, ...]  # modules with compiled classes, which workers must import

    def register(self) -> "PickledObject":
        module, _, name = self.path.partition(":")
        sys.modules[module] = ModuleType(module)
        vars(sys.modules[module])[name] = self._factory()
        _objects[self.path] = self
        return self

    def _factory(self) -> Callable[..., Any]:
        if _is_factory(self.thing):
            return self.thing

        def fresh_copy() -> Any:
            return deepcopy(self.thing)

        for main in ("act", "evaluate"):  # of a planner, and of a guide
            vars(fresh_copy)[main] = getattr(self.thing, main, None)
        return fresh_copy

    def __reduce__(self) -> tuple[Any, ...]:
        return _restore, tuple(vars(self).values())


def _restore(*fields: Any) -> PickledObject:
    return PickledObject(*fields).register()


class ObjectNamer:
    """Gives import paths and labels to the objects of one sweep.

    Attributes:
        modules: The local modules that they lead to.
    """

    def __init__(self) -> None:
        self._codes: dict[str, Parts] = {}
        self.modules: set[str] = set()

    def register(self, thing: Any, label: str | None = None) -> PickledObject:
        name = getattr(thing, "__name__", type(thing).__name__)
        try:
            thing = thing if _is_factory(thing) else deepcopy(thing)
            digests = Digests(thing)
        except (TypeError, ValueError, pickle.PicklingError, RecursionError) as error:
            raise InputError(f"{name} cannot be copied for each worker: {error}") from None
        self.modules |= digests.modules
        by_name = {kind.__module__ for kind in digests.compiled}
        if by_name:
            by_name |= digests.modules - {"__main__"}
        identifier = re.sub(r"\W", "", name)
        path = f"object_{digest_of(digests.state)}:{identifier}"
        if self._codes.setdefault(path, digests.code) != digests.code:  # namesakes
            path = f"object_{digest_of(digests.state, digests.code)}:{identifier}"
        return PickledObject(
            path=path,
            label=label or identifier + _format_arguments(thing),
            code=digests.code,
            thing=thing,
            by_value=tuple(sorted(digests.modules - by_name)),
            by_name=tuple(sorted(by_name)),
        ).register()


def object_at(path: object) -> PickledObject | None:
    return _objects.get(path) if isinstance(path, str) else None


def forget_objects() -> None:
    for path in _objects:
        sys.modules.pop(path.partition(":")[0], None)
    _objects.clear()


def pickled(value: object, objects: Collection[PickledObject]) -> bytes:
    by_name = {module for given in objects for module in given.by_name}
    if "__main__" in by_name:
        raise InputError("a compiled Model reaches workers only from a file; or set workers=0")
    names = {name for given in objects for name in given.by_value} - by_name
    names &= set(sys.modules) - {"__main__", *cloudpickle.list_registry_pickle_by_value()}
    for name in names:
        cloudpickle.register_pickle_by_value(sys.modules[name])
    content = BytesIO()
    try:
        _Pickler(content).dump(value)
    except (TypeError, pickle.PicklingError) as error:
        raise InputError(f"the objects cannot be sent to workers: {error}") from None
    finally:
        for name in names:
            cloudpickle.unregister_pickle_by_value(sys.modules[name])
    return content.getvalue()


class _Pickler(cloudpickle.Pickler):
    def reducer_override(self, thing: Any) -> Any:
        return _reduce_cached(thing) if type(thing) is _CACHED else super().reducer_override(thing)


def let_cached_functions_travel() -> None:
    """Have every pickler of this process, such as Ray's, send cached functions by value."""
    copyreg.pickle(_CACHED, _reduce_cached)


def _reduce_cached(function: Any) -> Any:
    """Left alone, a function under `functools.cache` is pickled by its name only."""
    if not is_local(function.__module__):
        return function.__reduce__()
    settings = function.cache_parameters()
    return _cached, (function.__wrapped__, settings["maxsize"], settings["typed"])


def _cached(function: Callable[..., Any], size: int | None, is_typed: bool) -> object:
    return lru_cache(size, is_typed)(function)


def save_objects(folder: Place, objects: Iterable[PickledObject]) -> None:
    """Write the objects into the sweep's folder, so that its episodes can be replayed."""
    for given in objects:
        if "__main__" not in given.by_name:
            write_atomically(_file(folder, given.path), pickled(given, [given]))


def load_object(folder: Place, path: object) -> None:
    """Load the object with this path, if it is one. That runs code, so trust the folder first."""
    if isinstance(path, str) and _PATH.fullmatch(path):
        if not _file(folder, path).is_file():
            raise InputError(f"{_file(folder, path)} is missing, and {path} is known only from it")
        load_pickle(_file(folder, path).read_bytes())


def saved_pickle(folder: Place, path: str) -> bytes | None:
    """Read the folder's pickle of the object with this path, without loading it."""
    return read_if_present(_file(folder, path)) if _PATH.fullmatch(path) else None


def _file(folder: Place, path: str) -> Place:
    return folder / OBJECTS / f"{path.partition(':')[0]}.pickle"


def _is_factory(thing: object) -> bool:
    return isinstance(thing, type) or inspect.isroutine(thing)


def _format_arguments(thing: Any) -> str:
    """Show the constructor's arguments that an object keeps, unless they are at their defaults."""
    if _is_factory(thing):
        return ""
    try:
        parameters = inspect.signature(type(thing)).parameters.values()
    except ValueError:
        return ""
    shown = {}
    for parameter in parameters:
        value = getattr(thing, parameter.name, None)
        is_short = isinstance(value, int | float | str) and len(str(value)) < 20
        if is_short and parameter.default is not None and value != parameter.default:
            shown[parameter.name] = value
    return f"({format_options(shown)})" if shown else ""
