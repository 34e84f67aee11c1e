"""Which methods a user's planner or guide has, and whether they are rightly declared."""

import inspect
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from types import FunctionType
from typing import Any

import numpy as np

from domains.compiled.digests import names_in
from domains.core.errors import InputError, require
from planners.core.setup import Setup

# The ways in which each method may be declared. The first that fits is used.
_ARGUMENTS: dict[str, list[tuple[str, ...]]] = {
    "prepare": [
        ("problem", "setup", "rng"),
        ("problem", "rng"),
        ("problem", "setup"),
        ("problem",),
    ],
    "reset": [()],
    "act": [("problem", "state", "budget", "rng")],
    "evaluate": [("problem", "states", "steps_left"), ("problem", "states")],
    "close": [()],
}
_BY_NAME = ("setup", "rng", "steps_left")  # in the methods that have several forms
_OTHER_WORDS = ("clone", "closest", "preset")  # near to those names, but no misspellings


@dataclass(frozen=True)
class Methods:
    """What a user's class offers.

    Attributes:
        arguments: For each method that will be called, the names of what it is given.
        remarks: Each names a method that will not be called, though its author may expect so.
    """

    arguments: dict[str, tuple[str, ...]]
    remarks: list[str]

    @property
    def trains(self) -> bool:
        return "rng" in self.arguments.get("prepare", ())


def check_methods(factory: Any, label: str | None = None, main: str = "act") -> Methods:
    """Inspect a user's planner or guide, without making one.

    Args:
        factory: Its class, a `partial` of that, or a function with an object's main method.
        label: What errors call the planner. By default it is the name of the class.
        main: The method that it must have: a planner's `act`, or a guide's `evaluate`.

    Raises:
        InputError: That is missing, or a method cannot be called in the way that it would be.
    """
    owner = _owner_of_methods(factory, main)
    label = label or getattr(owner, "__name__", "a planner")
    require(
        callable(getattr(owner, main, None)),
        f"{label} needs a method {main}({', '.join(_ARGUMENTS[main][-1])})",
    )
    functions = _functions_of(owner)
    mentioned = {name for function in functions.values() for name in names_in(function.__code__)}
    found: dict[str, tuple[str, ...]] = {}
    remarks: list[str] = []
    for name in ("prepare", "reset", main, "close"):
        if not callable(getattr(owner, name, None)):
            remarks += _misspellings(name, functions.keys() - mentioned)
        elif (arguments := _arguments_of(owner, name)) is not None:
            found[name] = arguments
        elif name != main and name in mentioned:  # a helper that happens to have this name
            remarks.append(f"has a method {name} that is not called for it: {_rule(name)}")
        else:
            raise InputError(f"{label}.{name} is wrongly declared: {_rule(name)}")
    return Methods(found, remarks)


def call_prepare(made: Any, methods: Methods, problem: object, setup: Setup) -> None:
    """Call an object's `prepare`, with those of the further arguments that it takes."""
    offered = {"setup": setup, "rng": np.random.default_rng(setup.seed_for("prepare"))}
    made.prepare(problem, **{name: offered[name] for name in methods.arguments["prepare"][1:]})


def _owner_of_methods(factory: Any, main: str) -> Any:
    factory = factory if isinstance(factory, type) else getattr(factory, "func", factory)
    if isinstance(factory, type):
        return factory
    owner = getattr(getattr(factory, main, None), "__self__", None)
    if owner is None:
        return factory
    return owner if isinstance(owner, type) else type(owner)


def _functions_of(owner: Any) -> dict[str, FunctionType]:
    members = inspect.getmembers_static(owner)
    unwrapped = {name: getattr(member, "__func__", member) for name, member in members}
    return {name: member for name, member in unwrapped.items() if isinstance(member, FunctionType)}


def _arguments_of(owner: Any, name: str) -> tuple[str, ...] | None:
    """Return the arguments to call a method with, or None if no call would run it."""
    method = getattr(owner, name)
    if inspect.iscoroutinefunction(method) or inspect.isgeneratorfunction(method):
        return None
    is_plain = isinstance(inspect.getattr_static(owner, name, None), FunctionType)
    if isinstance(owner, type) and not (is_plain or inspect.isfunction(method)):
        return _ARGUMENTS[name][-1]  # wrapped in a way that hides its arguments
    receiver = ["self"] if is_plain and isinstance(owner, type) else []
    signature = inspect.signature(method, follow_wrapped=name != "act")
    for arguments in _ARGUMENTS[name]:
        by_name = {word: word for word in arguments if word in _BY_NAME and name != "act"}
        with suppress(TypeError):
            signature.bind(*receiver, *arguments[: len(arguments) - len(by_name)], **by_name)
            if by_name.keys() <= signature.parameters.keys():
                return arguments
    return None


def _rule(name: str) -> str:
    form = f"it must be `def {name}({', '.join(('self', *_ARGUMENTS[name][-1]))})`"
    further = [f"`{word}`" for word in _ARGUMENTS[name][0] if word not in _ARGUMENTS[name][-1]]
    return f"{form}, and may also take {' and '.join(further)}" if further else form


def _misspellings(name: str, unused: set[str]) -> Iterator[str]:
    for other in sorted(unused - {*_ARGUMENTS, *_OTHER_WORDS}):
        if not other.startswith("_") and get_close_matches(other.lower(), [name], cutoff=0.8):
            yield f"has a method {other} that is never called; is {name} meant?"
