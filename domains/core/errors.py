"""The exceptions that `domains` and `planners` raise on purpose, and checks of plain values."""

import math
from collections.abc import Iterable
from contextlib import suppress
from difflib import get_close_matches
from numbers import Integral
from typing import Any

import numpy as np


class InputError(ValueError):
    """A file, option or model is wrong. The message names the cause and needs no traceback.

    Example:
        >>> from domains import InputError, Sailing
        >>> try:
        ...     Sailing(1)
        ... except InputError as error:
        ...     print(error)
        a lake's size must be in 2..1000, not 1
    """


class MemoryCapError(Exception):
    """A search, or the problem's tables, reached the memory cap."""


def require(condition: object, message: str) -> None:
    """Raise an `InputError` with this message unless the condition holds."""
    if not condition:
        raise InputError(message)


def unknown(kind: str, name: Any, known: Iterable[str]) -> InputError:
    known = list(known)
    close = get_close_matches(str(name), known, n=1)
    hint = f"did you mean {close[0]!r}?" if close else f"there are: {', '.join(known) or 'none'}"
    return InputError(f"unknown {kind} {name!r}; {hint}")


def refuse_unknown(kind: str, names: Iterable[Any], known: Iterable[str]) -> None:
    for name in names:
        if name not in known:
            raise unknown(kind, name, known)


def number(key: str, value: Any) -> float:
    """Return the value of the option `key` as a finite float, or raise an `InputError`."""
    with suppress(TypeError, ValueError, OverflowError):
        if not isinstance(value, bool) and math.isfinite(float(value)):
            return float(value)
    raise InputError(f"{key} must be a number, not {value!r}")


def whole(key: str, value: Any, low: int = 0, high: int = 2**63 - 1) -> int:
    """Return the value of the option `key` as an integer in `low..high`. 1e4 counts as one."""
    with suppress(InputError):
        exact = int(value) if _is_integer(value) else number(key, value)
        if exact == int(exact) and low <= exact <= high:
            return int(exact)
    limits = f"at least {low}" if high == 2**63 - 1 else f"in {low}..{high:,}"
    raise InputError(f"{key} must be a whole number, {limits}, not {value!r}")


def flag(key: str, value: Any) -> bool:
    """Return the value of the option `key` as a bool, or raise an `InputError`."""
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{key} must be true or false, not {value!r}")
    return bool(value)


def _is_integer(value: object) -> bool:
    return isinstance(value, Integral) and not isinstance(value, bool)
