"""Sends cells to a worker in another process, and each large object in them only once.

Many cells share one instance, which may hold arrays of hundreds of megabytes. Instances, and the
objects that a user passed from Python, are therefore pickled separately, and the worker's process
keeps them. They travel as plain bytes, because Ray would make the arrays in them read-only.
"""

import pickle
from dataclasses import dataclass
from io import BytesIO
from typing import Any

import cloudpickle

from runner.config.instances import Instance
from runner.config.pickled_objects import PickledObject, forget_objects
from runner.config.sweep import Cell
from runner.identity.reads import Reads, watching

Key = tuple[str, str]  # an instance's key and name, or an object's import path and ""
_received: dict[Key, Any] = {}  # in a worker's process


def for_worker(argument: object, already_sent: set[Key]) -> object:
    """Wrap an argument of a remote call, so that it arrives as a copy of the original.

    Args:
        argument: Any argument. Only a cell or an instance needs wrapping.
        already_sent: The keys of the objects that the worker has. This call adds to them.
    """
    if not isinstance(argument, Cell | Instance):
        return argument
    content = BytesIO()
    pickler = _Pickler(content, already_sent)
    pickler.dump(argument)
    return _Message(pickler.new_objects, content.getvalue())


def forget_instances(keys: set[str]) -> None:
    """Drop the instances with these keys from a worker's process."""
    for key in [key for key in _received if key[0] in keys]:
        del _received[key]


def forget_everything() -> None:
    _received.clear()
    forget_objects()


@dataclass(frozen=True)
class _Message:
    new_objects: dict[Key, bytes]
    content: bytes

    def __reduce__(self) -> tuple[Any, ...]:
        return _receive, (self.new_objects, self.content)


class _Pickler(cloudpickle.Pickler):
    def __init__(self, file: BytesIO, already_sent: set[Key]) -> None:
        super().__init__(file)
        self._already_sent = already_sent
        self.new_objects: dict[Key, bytes] = {}

    def persistent_id(self, value: object) -> Key | None:
        if isinstance(value, Instance):
            key = value.key, value.name
        elif isinstance(value, PickledObject):
            key = value.path, ""
        else:
            return None
        if key not in self._already_sent:
            self.new_objects[key] = cloudpickle.dumps(value)
            self._already_sent.add(key)
        return key


class _Unpickler(pickle.Unpickler):
    def persistent_load(self, key: Key) -> Any:
        return _received[key]


def _receive(new_objects: dict[Key, bytes], content: bytes) -> Any:
    with watching(Reads()):  # this imports the user's modules, which keep what they read
        _received.update({key: pickle.loads(pickled) for key, pickled in new_objects.items()})
        return _Unpickler(BytesIO(content)).load()
