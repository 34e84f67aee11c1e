"""Turns config values into typed ones, with errors that name the key."""

import math
import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from itertools import product
from typing import Any

from domains import InputError

MAX_CHOICES = 100_000
_SECONDS = {"us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1.0, "min": 60.0, "h": 3600.0}


def listed(value: Any) -> list[Any]:
    if value is None:
        return []
    return value if isinstance(value, list) else [value]


def duration(key: str, value: Any, *, bare_unit: str | None = None) -> float:
    """Read a time such as `10ms` as seconds. A bare number is refused, but for `bare_unit`."""
    match = re.fullmatch(r"([\d.]+(?:[eE][+-]?\d+)?)\s*([a-zµ]*)", str(value).strip())
    if match:
        unit = match[2] or bare_unit or ""
        with suppress(KeyError, ValueError):
            seconds = float(match[1]) * _SECONDS[unit]
            if 0 < seconds < 1e9:
                return float(f"{seconds:.12g}")
    raise InputError(
        f"{key} must be a positive time with a unit, such as 10ms or 2s, not {value!r}"
    )


def mapping(key: str, value: Any) -> dict[str, Any]:
    if not isinstance(value, dict | None):
        raise InputError(f"{key} must hold options, such as {key}.NAME=VALUE, not {value!r}")
    return dict(value or {})


@contextmanager
def blaming(place: object) -> Iterator[None]:
    """Put `place` in front of the message of any `InputError` raised inside."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}") from None


def combinations(options: Mapping[str, Any]) -> Iterator[dict[str, Any]]:
    """Yield each way to take one value from every list."""
    choices = {}
    for key, values in options.items():
        if values == []:
            raise InputError(f"{key} is an empty list")
        choices[key] = values if isinstance(values, list) else [values]
    if math.prod(map(len, choices.values())) > MAX_CHOICES:
        swept = ", ".join(key for key, values in choices.items() if len(values) > 1)
        raise InputError(f"{swept}: more combinations than the limit of {MAX_CHOICES:,}")
    return (dict(zip(options, chosen, strict=True)) for chosen in product(*choices.values()))


def format_options(options: Mapping[str, Any]) -> str:
    """Return options as they would be typed, sorted by name."""
    return ",".join(f"{key}={_format_value(options[key])}" for key in sorted(options))


def _format_value(value: Any) -> str:
    if isinstance(value, bool):
        return str(value).lower()
    return repr(value).removesuffix(".0") if isinstance(value, float) else str(value)
