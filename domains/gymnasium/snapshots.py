"""Snapshots of whole environments, as pickles that refer to this process's classes.

A pickle keeps aliases and the order of dicts. Beyond that, these copy closures and the views of
arrays, save the engines' states, and leave out generators, so that none holds the world's future.
`deepcopy` would share closures, and `EzPickle` would call the constructor again.

A blueprint's pickle is saved in folders and is part of cells' ids. So the functions and the methods
of `Parts` that pickles name must keep their names, and stay in this module.
"""

import pickle
import random
import sys
from collections.abc import Callable, Hashable
from copy import copy
from functools import cached_property
from io import BytesIO
from types import CellType, FunctionType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from domains.gymnasium import engines
from domains.gymnasium.generators import GLOBAL, KINDS, Generator
from domains.gymnasium.making import (
    WATCHERS,
    Environment,
    import_gymnasium,
    is_gymnasiums,
    layers_of,
)

_ATOMS = (int, float, bool, str, bytes, type(None))
_DEEPEST = 5  # containers may hold themselves


class Snapshot(NamedTuple):
    """A pickle, and the constant objects that it refers to, such as classes."""

    content: bytes
    constants: tuple[Any, ...]

    def __deepcopy__(self, memo: object) -> "Snapshot":
        return self


def snapshot_of(thing: object) -> Snapshot:
    return _Pickler().snapshot(thing)


class Blueprint:
    """Makes copies of an environment that was given as an object, which is never played itself."""

    def __init__(self, environment: Environment) -> None:
        self.__name__ = type(environment.unwrapped).__name__
        self._snapshot = _BlueprintPickler().snapshot(environment)

    def __call__(self) -> Environment:
        return Parts(self).load(self._snapshot)


class Parts:
    """The objects that one copy keeps from load to load, since they are slow to make.

    Args:
        make: Makes an environment that has been reset, from which parts can be taken.

    Attributes:
        generators: Those of the last load.
    """

    def __init__(self, make: Callable[[], Environment]) -> None:
        self._make = make
        self._generators: dict[Hashable, Generator] = {}
        self._models: dict[int, tuple[Any, Any]] = {}
        self._data: dict[int, Any] = {}
        self.generators: list[Generator] = []

    def load(self, snapshot: Snapshot) -> Any:
        self.generators = []
        self.constant = snapshot.constants.__getitem__
        unpickler = _Unpickler(BytesIO(snapshot.content))
        unpickler.parts = self
        return unpickler.load()

    @cached_property
    def _donor(self) -> Environment:
        return self._make()

    @cached_property
    def _emulator(self) -> Any:
        return engines.steady_emulator(self._donor.unwrapped)

    def generator(self, kind: type, source: type | None) -> Generator:
        key = len(self.generators), kind, source
        if key not in self._generators:
            self._generators[key] = kind(source(0) if source else 0)
        self.generators.append(self._generators[key])
        return self._generators[key]

    def layer(self, kind: type, state: object) -> Environment:
        layer: Any = next(layer for layer in layers_of(self._donor) if type(layer) is kind)
        layer.set_state(state)
        return layer

    def mujoco_model(self, place: int, number: int) -> Any:
        """Copy a model once, since an environment may write to it."""
        model = self.constant(number)
        if not any(model is known for known in self._models.get(place, ())):
            self._models[place] = model, copy(model)
        return self._models[place][1]

    def mujoco_data(self, place: int, kind: type, model: Any, saved: Any) -> Any:
        if place not in self._data or self._data[place].model is not model:
            self._data[place] = kind(model)
        engines.restore_mujoco(self._data[place], saved)
        return self._data[place]

    def joystick(self, state: Any, stickiness: float, last: Any) -> engines.Joystick:
        self._emulator.restoreState(state)
        rng = self.generator(np.random.Generator, np.random.PCG64) if stickiness else None
        return engines.Joystick(self._emulator, stickiness, last, rng)


def _part(name: str, *arguments: Any) -> Any:
    """Stands in a pickle for a call to the method of `Parts` with a name."""


class _Unpickler(pickle.Unpickler):
    parts: Parts

    def find_class(self, module: str, name: str) -> Any:
        if (module, name) != (__name__, "_part"):
            return super().find_class(module, name)
        parts = self.parts
        return lambda method, *arguments: getattr(parts, method)(*arguments)


class _Pickler(pickle.Pickler):
    def __init__(self) -> None:
        self._file = BytesIO()
        super().__init__(self._file, protocol=4)
        self._gymnasium = import_gymnasium()
        self._constants: list[Any] = []
        self._engines = 0

    def snapshot(self, thing: object) -> Snapshot:
        self.dump(thing)
        return Snapshot(self._file.getvalue(), tuple(self._constants))

    def reducer_override(self, thing: Any) -> Any:
        kind = type(thing)
        if kind is np.ndarray:
            return _reduce_array(thing)
        if kind is FunctionType:
            return self._reduce_function(thing)
        if self._is_constant(thing):
            return _part, ("constant", self._add_constant(thing))
        if kind in KINDS:
            source = type(thing.bit_generator) if kind is np.random.Generator else None
            return _part, ("generator", kind, source)
        if kind is CellType:
            return _new_cell, (), (thing.cell_contents,), None, None, _fill_cell
        if isinstance(thing, self._gymnasium.Env):
            return self._reduce_layer(thing)
        return self._reduce_engine(thing)

    def _is_constant(self, thing: Any) -> bool:
        if isinstance(thing, self._gymnasium.Space):
            return thing._np_random is None
        spec = self._gymnasium.envs.registration.EnvSpec
        is_global = thing is GLOBAL[0] or thing is GLOBAL[1] or type(thing) is random.SystemRandom
        return is_global or isinstance(thing, type | ModuleType | np.dtype | spec)

    def _add_constant(self, thing: Any) -> int:
        self._constants.append(thing)
        return len(self._constants) - 1

    def _reduce_function(self, function: Any) -> Any:
        """Copy a function that was made on the spot, or that reads an environment as a global."""
        if function.__module__ == __name__:
            return NotImplemented
        known = function.__globals__
        names = (name for name in function.__code__.co_names if name in known)
        read = {name: known[name] for name in names if isinstance(known[name], self._gymnasium.Env)}
        if not read and "<" not in function.__qualname__:
            return _part, ("constant", self._add_constant(function))
        cells = function.__closure__ or ()
        outline = _function(function, tuple(CellType(None) for _ in cells), {})
        state = function.__defaults__, function.__kwdefaults__, vars(function), read
        arguments = _Constant(outline), cells, dict.fromkeys(read)
        return _function, arguments, state, None, None, _fill_function

    def _reduce_layer(self, layer: Environment) -> Any:
        kind = type(layer)
        if is_gymnasiums(layer, *WATCHERS):
            return _same, (layer.env,)
        if saves_itself(layer):
            return _part, ("layer", kind, layer.get_state())
        return self._reduce_attributes(layer)

    def _reduce_attributes(self, layer: Environment) -> Any:
        if isinstance(layer, self._gymnasium.utils.EzPickle):  # it would forget its state
            return _blank, (type(layer),), vars(layer), None, None, _fill_object
        return NotImplemented

    def _reduce_engine(self, thing: Any) -> Any:
        name = type(thing).__name__
        if type(thing) is _Constant:
            return _part, ("constant", self._add_constant(thing.value))
        if type(thing) is engines.Joystick:
            return _part, ("joystick", thing.cloneState(), thing.stickiness, thing.last)
        if name in ("MjModel", "MjData"):
            self._engines += 1
            place = self._engines
            if name == "MjModel":
                return _part, ("mujoco_model", place, self._add_constant(thing))
            saved = engines.save_mujoco(thing)
            return _part, ("mujoco_data", place, type(thing), thing.model, saved)
        if engines.package_of(thing) == "Box2D":
            raise pickle.PicklingError("Box2D cannot be copied")
        if engines.is_for_drawing(thing):
            return _same, (None,)
        return NotImplemented


class _BlueprintPickler(_Pickler):
    """Keeps every wrapper, and what cannot be copied is made again by its constructor."""

    def _reduce_layer(self, layer: Environment) -> Any:
        has_engine = engines.holds(layer, "Box2D") or engines.holds(layer, "ale_py")
        if has_engine and isinstance(layer, self._gymnasium.utils.EzPickle):
            settings = {name: value for name, value in vars(layer).items() if is_plain(value)}
            arguments = type(layer), layer._ezpickle_args, layer._ezpickle_kwargs
            return _construct, arguments, settings, None, None, _fill_object
        return self._reduce_attributes(layer)

    def _reduce_engine(self, thing: Any) -> Any:
        if type(thing).__name__ == "MujocoRenderer" and thing.viewer is None:
            return NotImplemented
        return super()._reduce_engine(thing)


class _Constant:
    def __init__(self, value: object) -> None:
        self.value = value


class _FingerprintPickler(_Pickler):
    """Stops at the layers, which an attribute may lead back to, and at the edges of a view."""

    def reducer_override(self, thing: Any) -> Any:
        return NotImplemented if type(thing) is np.ndarray else super().reducer_override(thing)

    def _reduce_layer(self, layer: Environment) -> Any:
        return _same, (None,)


def fingerprint(value: Any, depth: int = _DEEPEST) -> Hashable:
    """Return something that equal values share. What cannot be looked into counts as equal."""
    if type(value) in _ATOMS or isinstance(value, np.generic):
        return value if value == value else "nan"
    if isinstance(value, np.ndarray) and not value.dtype.hasobject:
        return value.shape, value.tobytes()
    if type(value) in (list, tuple) and len(value) < 100 and depth:
        return tuple(fingerprint(item, depth - 1) for item in value)
    for has_no_cycles in (True, False):  # without a memo, aliases make no difference
        pickler = _FingerprintPickler()
        pickler.fast = has_no_cycles
        try:
            return pickler.snapshot(value).content
        except Exception:  # a user's object may raise anything
            continue
    return None


def saves_itself(layer: Environment) -> bool:
    return hasattr(type(layer), "get_state") and hasattr(type(layer), "set_state")


def is_plain(value: Any, depth: int = _DEEPEST) -> bool:
    """Say whether a value is numbers and text, in arrays and ordinary containers."""
    if isinstance(value, dict | list | tuple | set | frozenset):
        items = value.values() if isinstance(value, dict) else value
        return depth > 0 and all(is_plain(item, depth - 1) for item in items)
    is_array = isinstance(value, np.ndarray) and not value.dtype.hasobject
    return is_array or isinstance(value, (*_ATOMS, np.generic))


def _reduce_array(array: Any) -> Any:
    whole = array
    while type(whole.base) is np.ndarray:
        whole = whole.base
    if whole is array or not whole.flags.c_contiguous or whole.dtype.hasobject or not array.size:
        return NotImplemented
    offset = array.ctypes.data - whole.ctypes.data
    return np.ndarray, (array.shape, array.dtype, whole, offset, array.strides)


def _same(value: object) -> object:
    return value


def _blank(kind: type) -> object:
    return object.__new__(kind)


def _construct(kind: type, arguments: tuple[Any, ...], keywords: dict[str, Any]) -> object:
    return kind(*arguments, **keywords)


def _fill_object(thing: object, attributes: dict[str, Any]) -> None:
    # Names that are not interned would slow every step down.
    vars(thing).update(zip(map(sys.intern, attributes), attributes.values(), strict=True))


def _new_cell() -> CellType:
    return CellType()


def _fill_cell(cell: CellType, contents: tuple[object]) -> None:
    cell.cell_contents = contents[0]


def _function(outline: FunctionType, cells: tuple[CellType, ...], replaced: dict[str, Any]) -> Any:
    """Make a function with other cells. It gets globals of its own if any are replaced."""
    known = outline.__globals__ | replaced if replaced else outline.__globals__
    return FunctionType(outline.__code__, known, outline.__name__, None, cells)


def _fill_function(function: FunctionType, state: tuple[Any, ...]) -> None:
    function.__defaults__, function.__kwdefaults__, function.__dict__, read = state
    function.__globals__.update(read)
