"""Checks the values in `sweep.json` against type annotations, and says where one is wrong."""

import dataclasses
import json
from functools import cache
from types import NoneType, UnionType
from typing import Any, NotRequired, TypedDict, get_args, get_origin, get_type_hints, is_typeddict

_JSON_TYPES: dict[Any, tuple[str, tuple[type, ...]]] = {  # its name, and what may stand for it
    NoneType: ("null", (NoneType,)),
    bool: ("true or false", (bool,)),
    int: ("a whole number", (int,)),
    float: ("a number", (int, float)),
    str: ("text", (str,)),
    list: ("a list", (list, tuple)),
    dict: ("a mapping", (dict,)),
}


class InvalidValueError(Exception):
    """The message names the value's place, such as `runs[0].hosts`, and what is wrong with it."""


class _Shown(TypedDict):
    head: str
    unit: str
    text: str


class _Controls(TypedDict):
    columns: list[str]
    mean: list[float]
    covariance: list[list[float]]


class _Figure(TypedDict):
    planner: str
    iterations: int | None
    value: float


class _Published(TypedDict):
    source: str
    figures: list[_Figure]


class _Score(TypedDict):
    group: str
    baselines: list[str]


class _Facts(TypedDict, total=False):
    """The facts that reports read. A domain may add others, of any type."""

    discount: float
    max_steps: int
    default_max_steps: bool
    real_end: bool
    unmarked_real_end: bool
    shown: list[_Shown]
    controls: _Controls
    published: _Published
    optimal: float | None
    family: str
    score: _Score
    notes: dict[str, str]
    caveats: list[str]


class _Host(TypedDict):
    host: str
    cpu: str
    cores: NotRequired[int]
    system: NotRequired[str]
    nice: NotRequired[int]


class Run(TypedDict, total=False):
    """An entry of `runs`."""

    name: str
    started: str
    command: str
    sweep_file: str | None
    config: dict[str, Any]
    code: str
    versions: dict[str, str]
    hosts: list[_Host]
    work: dict[str, float]


def check_facts(facts: dict[str, Any], place: str) -> None:
    """Raise `InvalidValueError` unless reports can use an instance's facts."""
    check_type(facts, _Facts, place)
    if not 0 <= facts.get("discount", 1) <= 1:
        raise InvalidValueError(f"{place}.discount must be from 0 to 1, not {facts['discount']}")
    if controls := facts.get("controls"):
        lists = [controls["mean"], controls["covariance"], *controls["covariance"]]
        if not controls["columns"] or set(map(len, lists)) != {len(controls["columns"])}:
            raise InvalidValueError(
                f"{place}.controls must have columns, and a mean and a covariance of their size"
            )


def check_type(value: Any, annotation: Any, place: str) -> None:
    """Check a JSON value, and all the values inside it.

    Args:
        value: The value.
        annotation: `Any`, a JSON type, `X | None`, `list[X]`, `dict[str, X]`, a `TypedDict`
            (which allows further keys) or a dataclass (which does not).
        place: The path to the value, for the error.

    Raises:
        InvalidValueError: A value has the wrong type, or a key is missing or unknown.
    """
    if annotation is Any:
        return
    choices = get_args(annotation) if isinstance(annotation, UnionType) else (annotation,)
    annotation = next((choice for choice in choices if _has_json_type(value, choice)), None)
    if annotation is None:
        wanted = " or ".join(_json_type(choice)[0] for choice in choices)
        raise InvalidValueError(f"{place} must be {wanted}, not {_describe(value)}")
    if isinstance(value, list | tuple):
        for index, item in enumerate(value):
            check_type(item, get_args(annotation)[0], f"{place}[{index}]")
    elif isinstance(value, dict):
        _check_mapping(value, annotation, f"{place}." if place else "")


def _check_mapping(mapping: dict[str, Any], annotation: Any, prefix: str) -> None:
    types, required, type_of_others = _keys_of(annotation)
    if missing := required - mapping.keys():
        raise InvalidValueError(f"{prefix}{min(missing)} is missing")
    for key, item in mapping.items():
        place = f"{prefix}{key}" if str(key).isprintable() else f"{prefix}{key!r}"
        if key not in types and type_of_others is None:
            raise InvalidValueError(f"{place} is not a known key")
        check_type(item, types.get(key, type_of_others), place)


@cache
def _keys_of(annotation: Any) -> tuple[dict[str, Any], frozenset[str], Any]:
    """Return the types of the known keys, the required keys, and the type of any other key."""
    if get_origin(annotation) is dict:
        return {}, frozenset(), get_args(annotation)[1]
    if is_typeddict(annotation):
        return get_type_hints(annotation), annotation.__required_keys__, Any
    required = frozenset(
        field.name
        for field in dataclasses.fields(annotation)
        if field.default is field.default_factory is dataclasses.MISSING
    )
    return get_type_hints(annotation), required, None


@cache
def _json_type(annotation: Any) -> tuple[str, tuple[type, ...]]:
    return _JSON_TYPES.get(get_origin(annotation) or annotation, _JSON_TYPES[dict])


def _has_json_type(value: Any, annotation: Any) -> bool:
    if isinstance(value, bool):  # to Python, true is an integer too
        return annotation is bool
    return isinstance(value, _json_type(annotation)[1])


def _describe(value: Any) -> str:
    if isinstance(value, dict | list | tuple):
        return "a mapping" if isinstance(value, dict) else "a list"
    text = json.dumps(value, default=repr)
    return text if len(text) <= 40 else f"{text[:37]}..."
