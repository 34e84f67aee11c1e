"""Loads the pickles under `objects/`, or compares one with a live object without running it."""

import pickle
from io import BytesIO
from typing import Any

from domains.core.errors import require
from domains.core.pickles import Unpickler
from domains.core.problem import Problem, runtime_of
from runner.folder.migration.names import NAMES, with_present_names

_THING = 3  # its place among the fields of a `PickledObject`


def load_pickle(content: bytes) -> None:
    """Load a pickle of any format. That runs code, so trust the folder first."""
    unpickler = _OldUnpickler(content)
    given = unpickler.load()
    if isinstance(given.code, str):  # before format 4, one digest
        vars(given)["code"] = {f"class:{given.label}": given.code}
    for thing in unpickler.memo.copy().values():
        if isinstance(thing, Problem):
            thing.__dict__ = with_present_names(vars(thing))
            runtime_of(thing).derive_anew()


class _OldUnpickler(Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        path = f"{module}:{name}"
        is_imitation = path == NAMES["imitated"]["class"]
        require(
            not is_imitation,
            "the folder holds only an imitation of the environment, which version 2 made",
        )
        return super().find_class(*NAMES["classes"].get(path, path).split(":"))


def hold_the_same(saved: bytes, live: bytes, live_object: object) -> bool:
    """Say whether two pickles hold equal objects. Classes count by name, and functions differ.

    Before format 4 an object's id depended on our own attributes, so only this can recognise it.
    Neither pickle is run, since the folder may be a stranger's.

    Args:
        saved: The folder's pickle.
        live: Today's pickle of `live_object`.
        live_object: The object that the user gave.
    """
    try:
        before = _InertUnpickler(BytesIO(saved)).load().arguments[_THING]
        now = _InertUnpickler(BytesIO(live)).load().arguments[_THING]
        if isinstance(live_object, Problem) and not before.is_ours:
            _align_inherited_attributes(before, now, live_object)
        return _are_equal(before, now, set())
    except Exception:  # a damaged file can raise anything
        return False


class _Inert:
    """Stands for whatever a pickle would make, and keeps what it would be made of."""

    is_ours = False
    arguments: tuple[Any, ...]
    items: list[Any]
    state: Any = None

    def __new__(cls, *arguments: Any, **keywords: Any) -> Any:
        if cls.__name__ in ("_make_skeleton_class", "_make_skeleton_enum", "_builtin_type"):
            name = next(argument for argument in arguments if isinstance(argument, str))
            return type(name, (_Inert,), {})
        made = super().__new__(cls)
        made.arguments = *arguments, keywords
        made.items = []
        return made

    def __setstate__(self, state: Any) -> None:
        self.state = state

    def __setitem__(self, key: Any, value: Any) -> None:
        self.items.append((key, value))

    def append(self, item: Any) -> None:
        self.items.append(item)


class _InertUnpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        return type(name, (_Inert,), {"is_ours": module.startswith("domains.")})


def _are_equal(saved: Any, live: Any, compared: set[tuple[int, int]]) -> bool:
    if type(saved).__name__ != type(live).__name__ or type(saved).__name__ == "_make_function":
        return False
    if isinstance(saved, type):
        return saved.__name__ == live.__name__
    if isinstance(saved, _Inert):
        if (id(saved), id(live)) in compared:
            return True
        compared.add((id(saved), id(live)))
        states = _shared_attributes(saved, live)
        saved = [saved.arguments, saved.items, states[0]]
        live = [live.arguments, live.items, states[1]]
    if isinstance(saved, dict):
        saved = list(saved.items())
        live = list(live.items())
    if not isinstance(saved, list | tuple):
        return saved == live or (saved != saved and live != live)  # both are NaN
    pairs = zip(saved, live, strict=False)
    return len(saved) == len(live) and all(_are_equal(*pair, compared) for pair in pairs)


def _shared_attributes(saved: _Inert, live: _Inert) -> tuple[Any, Any]:
    """Of our own classes, take only the attributes that both versions have, and no inner pickle."""
    if not (saved.is_ours and isinstance(saved.state, dict)):
        return saved.state, live.state
    before = with_present_names(saved.state)
    names = [name for name in before if name in live.state and not isinstance(before[name], bytes)]
    return [before[name] for name in names], [live.state[name] for name in names]


def _align_inherited_attributes(saved: _Inert, live: _Inert, problem: Problem) -> None:
    """Undo what releases changed in a user's subclass. All its own attributes must still agree."""
    saved.state = with_present_names(saved.state)
    gained = set(NAMES["attributes_that_problems_gained"]) - saved.state.keys()
    ignored = {*gained, *runtime_of(problem).derived_attributes}
    for thing in (saved, live):
        thing.state = {name: thing.state[name] for name in sorted(thing.state.keys() - ignored)}
