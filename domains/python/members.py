"""Reads what a user's class offers: its methods, and their parameters.

Nothing is guessed. A signature that cannot be called is refused, and notes.py reports a member or
a parameter that would be ignored.
"""

import dis
import inspect
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import cached_property
from inspect import Parameter
from types import CodeType
from typing import Any, NamedTuple

from domains.core.errors import require
from domains.core.problem import Problem

SETTINGS = ("discount", "horizon", "max_steps", "finite_horizon", "rewards")
# The arguments that each method is always given.
ARGUMENTS = {
    "initial_state": (),
    "initial_states": (),
    "actions": ("state",),
    "is_terminal": ("state",),
    "transitions": ("state", "action"),
    "cost": ("state", "action"),
    "reward": ("state", "action"),
    "sample": ("state", "action", "rng"),
    "heuristic": ("state",),
    "policy": ("state",),
    "state_features": ("state",),
}
_NEXT_STATE = (
    r".*(next|succ|prime).*|(new|to|result|resulting)_(s|state)|outcome|nxt|ns|(s|x|state)_?[12pn_]"
)
# The one further argument that a method may ask for, and the names by which it may do so.
EXTRAS = {
    "initial_state": {"seed": "seed", "rng": "rng|generator|np_random"},
    "cost": {"next_state": _NEXT_STATE},
    "reward": {"next_state": _NEXT_STATE},
    "heuristic": {"steps_left": "steps_left"},
    "policy": {"steps_left": "steps_left"},
}


class Extra(NamedTuple):
    """A further argument that a method asks for."""

    meaning: str
    parameter: Parameter


class Members:
    """The members of one object.

    Attributes:
        present: The methods of `ARGUMENTS` that it has.
        set_aside: The reason for each method that is not to be called.
        used: The methods that will be called.
        extras: The further argument of each of those that asks for one.
    """

    def __init__(self, mdp: Any) -> None:
        self.mdp = mdp
        self.name = type(mdp).__name__
        self.present = [method for method in ARGUMENTS if self.has_method(method)]
        self.set_aside = dict(self._reasons_to_set_aside())
        used = [method for method in self.present if method not in self.set_aside]
        self.used = dict.fromkeys(used).keys()  # in order, and quick to search at every step
        self.extras: dict[str, Extra] = {}
        for method in self.used:
            if extra := self._extra_of(method):
                self.extras[method] = extra

    def has_method(self, name: str) -> bool:
        return callable(getattr(self.mdp, name, None))

    def require_callable(self) -> None:
        """Raise an `InputError` unless each method can take the arguments that it will be given."""
        for method in self.used:
            given = ARGUMENTS[method]
            names = list(self._parameters(method))
            is_in_order = all(
                name == meant or name not in given
                for name, meant in zip(names, given, strict=False)
            )
            fault = f"{self.name}.{method}() is given ({', '.join(given)}), "
            fault += f"not ({', '.join(names)})"
            if method in EXTRAS:
                fault += f"; it may also take a parameter named {' or '.join(EXTRAS[method])}"
            require(is_in_order and self._accepts_its_arguments(method), fault)

    def reads_its_extra(self, method: str) -> bool:
        """Say whether a method's code may read its further argument."""
        code = code_of(getattr(self.mdp, method))
        if code is None:
            return True
        read = list(code.co_cellvars)
        for instruction in dis.get_instructions(code):
            if "FAST" in instruction.opname:  # it is about one local variable, or about two
                names = instruction.argval
                read += names if isinstance(names, tuple) else [names]
        return self.extras[method].parameter.name in read

    def further_parameters(self, method: str) -> list[Parameter]:
        """List a method's parameters beyond those that are always given."""
        positional = []
        keywords = []
        for parameter in self._parameters(method).values():
            if parameter.kind <= Parameter.POSITIONAL_OR_KEYWORD:
                positional.append(parameter)
            elif parameter.kind is Parameter.KEYWORD_ONLY:
                keywords.append(parameter)
        return positional[len(ARGUMENTS[method]) :] + keywords

    def _reasons_to_set_aside(self) -> Iterator[tuple[str, str]]:
        if isinstance(self.mdp, Problem):
            for method in ("sample", "heuristic", "state_features"):
                if method != "heuristic" or type(self.mdp).heuristic is Problem.heuristic:
                    yield method, "it is the library's own"
        if "initial_states" in self.present:
            yield "initial_state", "initial_states() gives the start"
        if "transitions" not in self.present:
            yield "cost", "without transitions(), every cost comes from sample()"
            yield "reward", "without transitions(), every reward comes from sample()"
        elif "sample" in self.present and not self._accepts_its_arguments("sample"):
            yield "sample", "it must take (state, action, rng)"
        if "state_features" in self.present and not self._accepts_its_arguments("state_features"):
            yield "state_features", "it must take (state)"

    def _signature(self, method: str) -> inspect.Signature | None:
        with suppress(TypeError, ValueError):
            return inspect.signature(getattr(self.mdp, method))
        return None

    def _parameters(self, method: str) -> Mapping[str, Parameter]:
        signature = self._signature(method)
        return signature.parameters if signature else {}

    def _extra_of(self, method: str) -> Extra | None:
        for parameter in self.further_parameters(method):
            for meaning, names in EXTRAS.get(method, {}).items():
                if re.fullmatch(names, parameter.name.lstrip("_")):
                    return Extra(meaning, parameter)
        return None

    def _accepts_its_arguments(self, method: str) -> bool:
        signature = self._signature(method)
        if signature is None:
            return True
        arguments, keywords = with_extra(ARGUMENTS[method], self._extra_of(method), None)
        try:
            signature.bind(*arguments, **keywords)
        except TypeError:
            return False
        return True


def with_extra(
    arguments: tuple[Any, ...], extra: Extra | None, value: Any
) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """Return the positional and keyword arguments of a call that gives `extra` a value."""
    if extra is None:
        return arguments, {}
    if extra.parameter.kind is Parameter.POSITIONAL_ONLY:
        return (*arguments, value), {}
    return arguments, {extra.parameter.name: value}


def code_of(member: Any) -> CodeType | None:
    """Return the code of a method or a property, and None for any other member."""
    if isinstance(member, property | cached_property):
        member = member.fget if isinstance(member, property) else member.func
    if callable(member) or isinstance(member, classmethod):
        function = inspect.unwrap(getattr(member, "__func__", member))
        code = getattr(function, "__code__", None)
        return code if isinstance(code, CodeType) else None
    return None
