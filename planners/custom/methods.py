"""Which of `prepare`, `reset`, `act` and `close` a user's class has, and whether they are right."""

import inspect
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from difflib import get_close_matches
from types import FunctionType
from typing import Any

from domains.compiled.digests import names_in
from domains.core.errors import InputError, require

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
    "close": [()],
}
_OTHER_WORDS = ("clone", "closest", "preset")  # near to those names, but no misspellings


@dataclass(frozen=True)
class Methods:
    """What a planner's class offers.

    Attributes:
        arguments: For each method that will be called, the names of what it is given.
        remarks: Each names a method that will not be called, though its author may expect so.
    """

    arguments: dict[str, tuple[str, ...]]
    remarks: list[str]

    @property
    def trains(self) -> bool:
        return "rng" in self.arguments.get("prepare", ())


def check_methods(factory: Any, label: str | None = None) -> Methods:
    """Inspect a user's planner, without making one.

    Args:
        factory: Its class, a `partial` of that, or a function with the `act` of an object.
        label: What errors call the planner. By default it is the name of the class.

    Raises:
        InputError: `act` is missing, or a method cannot be called in the way that it would be.
    """
    owner = _owner_of_methods(factory)
    label = label or getattr(owner, "__name__", "a planner")
    require(
        callable(getattr(owner, "act", None)),
        f"{label} needs a method act(problem, state, budget, rng)",
    )
    functions = _functions_of(owner)
    mentioned = {name for function in functions.values() for name in names_in(function.__code__)}
    found: dict[str, tuple[str, ...]] = {}
    remarks: list[str] = []
    for name in _ARGUMENTS:
        if not callable(getattr(owner, name, None)):
            remarks += _misspellings(name, functions.keys() - mentioned)
        elif (arguments := _arguments_of(owner, name)) is not None:
            found[name] = arguments
        elif name != "act" and name in mentioned:  # a helper that happens to have this name
            remarks.append(f"has a method {name} that is not called for it: {_rule(name)}")
        else:
            raise InputError(f"{label}.{name} is wrongly declared: {_rule(name)}")
    return Methods(found, remarks)


def _owner_of_methods(factory: Any) -> Any:
    factory = factory if isinstance(factory, type) else getattr(factory, "func", factory)
    if isinstance(factory, type):
        return factory
    owner = getattr(getattr(factory, "act", None), "__self__", None)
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
        by_name = {word: word for word in arguments[1:]} if name == "prepare" else {}
        with suppress(TypeError):
            signature.bind(*receiver, *arguments[: len(arguments) - len(by_name)], **by_name)
            if by_name.keys() <= signature.parameters.keys():
                return arguments
    return None


def _rule(name: str) -> str:
    form = f"it must be `def {name}({', '.join(('self', *_ARGUMENTS[name][-1]))})`"
    return f"{form}, and may also take `setup` and `rng`" if name == "prepare" else form


def _misspellings(name: str, unused: set[str]) -> Iterator[str]:
    for other in sorted(unused - {*_ARGUMENTS, *_OTHER_WORDS}):
        if not other.startswith("_") and get_close_matches(other.lower(), [name], cutoff=0.8):
            yield f"has a method {other} that is never called; is {name} meant?"
