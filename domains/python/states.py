"""Lists, dictionaries, sets and NumPy arrays as states.

A search must recognise a state that it has met before, so it keeps a frozen copy: one that is
hashable and read-only, and otherwise behaves like the original. Planners see those copies. The
user's own methods get a new, ordinary copy at each call, which they are free to change.
"""

from collections.abc import Hashable
from copy import copy
from functools import cache
from typing import Any, NoReturn

import numpy as np


def frozen(state: Any) -> Hashable:
    """Return the state if it is hashable, and else a frozen copy.

    Raises:
        TypeError: Some part is neither hashable nor one of the containers above.
    """
    try:
        hash(state)
    except TypeError:
        return _frozen_copy(state)
    return state


def thawed(state: Any) -> Any:
    """Return an ordinary copy of a frozen state, and any other state as it is."""
    return state.thawed() if isinstance(state, _Frozen) else state


def _frozen_copy(state: Any) -> Hashable:
    if isinstance(state, np.ndarray) and not state.dtype.hasobject:
        array = np.array(state, order="C").view(_FrozenArray)
        array.flags.writeable = False
        array.key = array.dtype.str, array.shape, array.tobytes()
        return array
    if type(state) is list:
        return _FrozenList(map(frozen, state))
    if type(state) is set:
        return _FrozenSet(state)
    if isinstance(state, dict):
        mapping = _FrozenDict({key: frozen(value) for key, value in state.items()})
        mapping.empty = copy(state)  # a Counter or a defaultdict keeps its kind
        mapping.empty.clear()
        return mapping
    if isinstance(state, tuple):
        return tuple.__new__(_frozen_tuple_class(type(state)), map(frozen, state))
    raise TypeError(type(state).__name__)


class _Frozen:
    def thawed(self) -> Any:
        raise NotImplementedError

    def __reduce_ex__(self, protocol: Any) -> Any:
        return frozen, (self.thawed(),)

    def __deepcopy__(self, memo: object) -> Any:
        return self if memo else self.thawed()  # inside something else, it may be a key

    def __copy__(self) -> Any:
        return self.thawed()

    def _refuse(self, *arguments: Any, **options: Any) -> NoReturn:
        raise TypeError("this state is read-only: change a copy of it")


class _FrozenList(_Frozen, list[Any]):
    append = extend = insert = pop = remove = clear = sort = reverse = _Frozen._refuse
    __setitem__ = __delitem__ = __iadd__ = __imul__ = _Frozen._refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(tuple(self))

    def thawed(self) -> list[Any]:
        return list(map(thawed, self))


class _FrozenDict(_Frozen, dict[Any, Any]):
    empty: dict[Any, Any]
    pop = popitem = clear = update = setdefault = _Frozen._refuse
    __setitem__ = __delitem__ = __ior__ = _Frozen._refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __missing__(self, key: Any) -> Any:
        return copy(self.empty)[key]

    def thawed(self) -> dict[Any, Any]:
        mapping = copy(self.empty)
        for key, value in self.items():
            mapping[key] = thawed(value)
        return mapping


class _FrozenSet(_Frozen, frozenset[Any]):
    def __repr__(self) -> str:
        return repr(self.thawed())

    def thawed(self) -> set[Any]:
        return set(self)


class _FrozenArray(_Frozen, np.ndarray[Any, Any]):
    """Two of these compare as wholes, as keys must. With anything else `==` is NumPy's."""

    key: Hashable = None  # views and copies have none, and so are not hashable

    def __hash__(self) -> int:  # type: ignore[override]
        if self.key is None:
            raise TypeError("unhashable type: 'numpy.ndarray'")
        return hash(self.key)

    def __eq__(self, other: object) -> Any:
        if self.key and isinstance(other, _FrozenArray) and other.key:
            return np.bool_(self.key == other.key)
        return np.asarray(self) == other

    def __ne__(self, other: object) -> Any:
        return np.logical_not(self == other)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return np.asarray(array)[()] if return_scalar else np.asarray(array)

    def __repr__(self) -> str:
        return repr(np.asarray(self))

    def thawed(self) -> Any:
        return np.array(self)


@cache
def _frozen_tuple_class(kind: Any) -> Any:
    """Make the class for a tuple or a named tuple that holds frozen parts."""
    if issubclass(kind, _Frozen):
        return kind

    def thaw(self: tuple[Any, ...]) -> Any:
        return tuple.__new__(kind, map(thawed, self))

    return type(kind.__name__, (_Frozen, kind), {"thawed": thaw})
