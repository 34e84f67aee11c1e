"""Copies of a user's objects, so that what a planner changes stays with that planner."""

import gc
from contextlib import suppress
from copy import copy, deepcopy
from enum import Enum
from inspect import getattr_static
from types import BuiltinFunctionType, FunctionType, ModuleType
from typing import Any, TypeVar

import numpy as np

Thing = TypeVar("Thing")
Counterparts = dict[int, Any]  # by the id of an object, the one that stands for it elsewhere

_ATOMS = {int, float, bool, complex, str, bytes, type(None)}
_NEVER_COPIED = (type, FunctionType, BuiltinFunctionType, ModuleType, Enum)
_CONTAINERS = (list, dict, set, np.ndarray)


def own_copy(thing: Thing, memo: dict[int, Any]) -> Thing:
    """Copy an object, with the containers that its class holds. `memo` is as for `deepcopy`."""
    try:
        twin = deepcopy(thing, memo)
    except Exception:  # only the attributes that hold a file or a lock have to be shared
        memo.clear()
        twin = memo[id(thing)] = copy(thing)
        for name, value in list(getattr(twin, "__dict__", {}).items()):
            with suppress(Exception):
                attempt = dict(memo)
                vars(twin)[name] = deepcopy(value, attempt)
                memo |= attempt
    for owner in type(thing).__mro__ if hasattr(twin, "__dict__") else ():
        for name, value in vars(owner).items():
            is_own = not name.startswith("__") and getattr_static(twin, name, None) is value
            if is_own and isinstance(value, _CONTAINERS):
                with suppress(Exception):
                    vars(twin)[name] = handed_over(value, {})
    return twin


def equals_only_itself(value: object) -> bool:
    return type(value).__eq__ is object.__eq__ and not isinstance(value, _NEVER_COPIED)


def handed_over(value: Any, counterparts: Counterparts) -> Any:
    """Copy a state or an action for someone else.

    A copy of an object that equals only itself, such as a node of a graph, would be a stranger to
    everyone. So its counterpart takes its place, or else it is handed over as it is.
    """
    if type(value) in _ATOMS or (type(value) is tuple and _ATOMS.issuperset(map(type, value))):
        return value
    memo: dict[int, Any] = {}
    found: list[Any] = [value]
    seen: set[int] = set()
    for part in found:
        if type(part) in _ATOMS or id(part) in seen or isinstance(part, _NEVER_COPIED):
            continue
        seen.add(id(part))
        if equals_only_itself(part):
            memo[id(part)] = counterparts.get(id(part), part)
        else:
            found += gc.get_referents(part)
    return deepcopy([value], memo)[0]
