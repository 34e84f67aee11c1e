"""The numbers that a state consists of, which serve as its features by default."""

from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from enum import Enum
from numbers import Real
from typing import Any

import numpy as np

from domains.core.errors import InputError

SUM_TOLERANCE = 1e-6  # of probabilities
ROUNDING = 1e-12  # a probability such as 1 - 0.9 - 0.1 may be this far below zero
_ADVICE = "give the problem's class a method state_features() that returns numbers"


def flattened(state: Any) -> dict[str, float]:
    """Map a name such as `state[0]` or `state.x` to each number in a nested state."""
    try:
        return dict(_numbers(state, "state"))
    except TypeError as error:
        raise InputError(f"in the state {state!r:.200}, {error}: {_ADVICE}") from None


def numbers_named(names: list[str], state: Any) -> list[float]:
    """List a state's numbers in the order of `names`, which must be all that it has."""
    numbers = flattened(state)
    if numbers.keys() != set(names):
        raise InputError(f"the state {state!r:.200} is not shaped like the initial one: {_ADVICE}")
    return [numbers[name] for name in names]


def _numbers(part: Any, name: str) -> Iterator[tuple[str, float]]:
    if isinstance(part, Real | np.bool_):
        yield name, float(part)
    elif isinstance(part, Enum):
        yield from ((f"{name}={member.name}", float(member is part)) for member in type(part))
    elif isinstance(part, np.ndarray):
        yield from _numbers(part.tolist(), name)
    elif isinstance(part, Mapping):
        for key in part:
            yield from _numbers(part[key], f"{name}[{key!r}]")
    elif is_dataclass(part) or hasattr(part, "_fields"):
        for field in getattr(part, "_fields", None) or [field.name for field in fields(part)]:
            yield from _numbers(getattr(part, field), f"{name}.{field}")
    elif isinstance(part, tuple | list):
        for index, item in enumerate(part):
            yield from _numbers(item, f"{name}[{index}]")
    else:
        raise TypeError(f"{part!r:.50} is not a number")
