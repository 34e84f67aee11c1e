"""Reads what a user's class offers: its methods, their parameters, and what would go unused.

Nothing is guessed. A signature that cannot be called is refused, and a member or a parameter that
would be ignored gets a note.
"""

import dis
import inspect
import re
from collections.abc import Iterator, Mapping
from contextlib import suppress
from difflib import get_close_matches
from functools import cached_property
from types import CodeType
from typing import Any

from domains.compiled.digests import nested_code
from domains.core.errors import require
from domains.core.problem import Problem

SETTINGS = ("discount", "horizon", "max_steps", "finite_horizon", "rewards")
# The arguments that each method is always given.
_ARGUMENTS = {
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
_EXTRAS = {
    "initial_state": {"seed": "seed", "rng": "rng|generator|np_random"},
    "cost": {"next_state": _NEXT_STATE},
    "reward": {"next_state": _NEXT_STATE},
    "heuristic": {"steps_left": "steps_left"},
    "policy": {"steps_left": "steps_left"},
}
# What other libraries and textbooks call our members.
_SYNONYMS = {
    "is_terminal": "(is_?)?(goals?|done|end|final|over|absorbing|termina(l|ted))(_?states?)?",
    "initial_states": "(initial|start)(_state)?_dist.*|start_states",
    "transitions": "successors|outcomes|next_state_dist",
    "sample": "step|simulate|gen",
    "policy": "(base|default|rollout)_policy",
    "heuristic": "h",
    "state_features": "features",
    "discount": "gamma|discount_.*",
    "max_steps": "(max_)?episode_(length|steps)|time_limit|(n|num)_steps",
    "finite_horizon": "real_end|is_finite",
    "rewards": "maximi[sz]e|is_reward",
}

# Without one of these, it is another problem that is played.
_DECIDING = ("is_terminal", "initial_states", "discount", "max_steps", "finite_horizon", "rewards")

Parameter = inspect.Parameter


class Mistake(str):
    """A note on which the problem is refused."""


class Members:
    """The members of one object.

    Attributes:
        used: The methods that will be called.
        extras: For a method that asks for a further argument, its meaning and its parameter.
    """

    def __init__(self, mdp: Any) -> None:
        self._mdp, self._name = mdp, type(mdp).__name__
        self._present = {it for it in _ARGUMENTS if self._has_method(it)}
        self._set_aside = dict(self._reasons_to_set_aside())
        self.used = self._present - set(self._set_aside)
        self.extras = {it: extra for it in self.used if (extra := self._extra_of(it))}

    def require_callable(self) -> None:
        """Raise an `InputError` unless each method can take the arguments that it will be given."""
        for method in (it for it in _ARGUMENTS if it in self.used):
            given, names = _ARGUMENTS[method], list(self._parameters(method))
            is_in_order = all(
                name == meant or name not in given
                for name, meant in zip(names, given, strict=False)
            )
            further = " or ".join(_EXTRAS.get(method, ()))
            require(
                is_in_order and self._accepts_its_arguments(method),
                f"{self._name}.{method}() is given ({', '.join(given)}), not ({', '.join(names)})"
                + (f"; it may also take a parameter named {further}" if further else ""),
            )

    def reads_its_extra(self, method: str) -> bool:
        """Say whether a method's code may read its further argument."""
        code, name = _code_of(getattr(self._mdp, method)), self.extras[method][1].name
        if code is None:
            return True
        local = (it.argval for it in dis.get_instructions(code) if "FAST" in it.opname)
        return name in code.co_cellvars or any(
            name in (it if isinstance(it, tuple) else [it]) for it in local
        )

    def notes(self, settings_given: set[str]) -> list[str]:
        """Describe what neither we nor the class's own methods use."""
        if isinstance(self._mdp, Problem):
            return []
        notes, others = list(self._unused_parameters()), []
        absent = [it for it in _ARGUMENTS if it not in self._present]
        absent += [it for it in SETTINGS if it not in settings_given and not hasattr(self._mdp, it)]
        for name in sorted(set(dir(self._mdp)) - self._names_in_use()):
            is_method = name in self._own_members and _is_method(self._own_members[name])
            member = f"{self._name}.{name}{'()' if is_method else ''}"
            if name.startswith("_") or inspect.getattr_static(self._mdp, name, None) is None:
                continue
            if name in self._set_aside:
                notes.append(f"{member} is not used: {self._set_aside[name]}")
            elif name in _ARGUMENTS:
                notes.append(f"{member} is not used, because it is not a method")
            elif meant := _meant_by(name, absent):
                brackets = "()" if meant in _ARGUMENTS else ""
                note = f"{member} is not used; did you mean {meant}{brackets}?"
                is_mistake = meant in _DECIDING and is_method == bool(brackets)
                notes.append(Mistake(note) if is_mistake else note)
            elif is_method:
                others.append(member)
        if others:
            notes.append(
                f"{', '.join(others)} {'is' if len(others) == 1 else 'are'} not used by episodes "
                "or by the built-in planners (a name that starts with _ is not reported)"
            )
        return notes

    def _has_method(self, name: str) -> bool:
        return callable(getattr(self._mdp, name, None))

    def _reasons_to_set_aside(self) -> Iterator[tuple[str, str]]:
        if isinstance(self._mdp, Problem):
            for method in ("sample", "heuristic", "state_features"):
                if method != "heuristic" or type(self._mdp).heuristic is Problem.heuristic:
                    yield method, "it is the library's own"
        if "initial_states" in self._present:
            yield "initial_state", "initial_states() gives the start"
        if "transitions" not in self._present:
            yield "cost", "without transitions(), every cost comes from sample()"
            yield "reward", "without transitions(), every reward comes from sample()"
        elif "sample" in self._present and not self._accepts_its_arguments("sample"):
            yield "sample", "it must take (state, action, rng)"
        if "state_features" in self._present and not self._accepts_its_arguments("state_features"):
            yield "state_features", "it must take (state)"

    def _signature(self, method: str) -> inspect.Signature | None:
        with suppress(TypeError, ValueError):
            return inspect.signature(getattr(self._mdp, method))
        return None

    def _parameters(self, method: str) -> Mapping[str, Parameter]:
        signature = self._signature(method)
        return signature.parameters if signature else {}

    def _further_parameters(self, method: str) -> list[Parameter]:
        listed = list(self._parameters(method).values())
        positional = [it for it in listed if it.kind <= it.POSITIONAL_OR_KEYWORD]
        keywords = [it for it in listed if it.kind is it.KEYWORD_ONLY]
        return positional[len(_ARGUMENTS[method]) :] + keywords

    def _extra_of(self, method: str) -> tuple[str, Parameter] | None:
        for parameter in self._further_parameters(method):
            for meaning, names in _EXTRAS.get(method, {}).items():
                if re.fullmatch(names, parameter.name.lstrip("_")):
                    return meaning, parameter
        return None

    def _accepts_its_arguments(self, method: str) -> bool:
        signature, extra = self._signature(method), self._extra_of(method)
        arguments, keywords = with_extra(_ARGUMENTS[method], extra and extra[1], None)
        with suppress(TypeError):
            return signature is None or bool(signature.bind(*arguments, **keywords))
        return False

    def _unused_parameters(self) -> Iterator[str]:
        for method in (it for it in _ARGUMENTS if it in self.used):
            extra = self.extras.get(method)
            for parameter in self._further_parameters(method):
                if not extra or parameter.name != extra[1].name:
                    further = " or ".join(_EXTRAS.get(method, ()))
                    yield (
                        f"{self._name}.{method}() is never given {parameter.name}, which "
                        f"keeps its default of {parameter.default!r:.50}"
                        + (f"; did you mean {further}?" if further and not extra else "")
                    )

    @cached_property
    def _own_members(self) -> dict[str, Any]:
        """The members of the classes that are defined beside the problem, and not in a library."""
        owners = type(self._mdp).__mro__[:-1]
        modules = {it.__module__ for it in owners if it is owners[0] or self.used & set(vars(it))}
        return {
            name: member
            for owner in reversed(owners)
            if owner.__module__ in modules
            for name, member in vars(owner).items()
        }

    def _names_in_use(self) -> set[str]:
        """Find the attributes that are read, starting from the methods that are called."""
        owners = type(self._mdp).__mro__[:-1]
        names = [*self.used, "__init__", "__post_init__"]
        names = [it for it in [*names, *SETTINGS] if it != "rewards" or not self._has_method(it)]
        for name in names:
            places = [vars(owner) for owner in owners] + [getattr(self._mdp, "__dict__", {})]
            for code in filter(None, (_code_of(place.get(name)) for place in places)):
                names += set(_attributes_read(code)) - set(names)
        return set(names)


def with_extra(
    arguments: tuple[Any, ...], parameter: Parameter | None, value: Any
) -> tuple[tuple[Any, ...], dict[str, Any]]:
    """Return the positional and keyword arguments of a call that gives `parameter` a value."""
    if parameter is None:
        return arguments, {}
    if parameter.kind is parameter.POSITIONAL_ONLY:
        return (*arguments, value), {}
    return arguments, {parameter.name: value}


def _is_method(member: Any) -> bool:
    return not isinstance(member, property | cached_property) and _code_of(member) is not None


def _code_of(member: Any) -> CodeType | None:
    if isinstance(member, property | cached_property):
        member = member.fget if isinstance(member, property) else member.func
    if callable(member) or isinstance(member, classmethod):
        code = getattr(inspect.unwrap(getattr(member, "__func__", member)), "__code__", None)
        return code if isinstance(code, CodeType) else None
    return None


def _attributes_read(code: CodeType) -> Iterator[str]:
    for part in nested_code(code):
        for step in dis.get_instructions(part):
            if step.opname in ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR"):
                yield step.argval


def _meant_by(name: str, candidates: list[str]) -> str | None:
    plain = re.sub("(?<=[a-z])(?=[A-Z])", "_", name).lower().removeprefix("get_")
    synonyms = [it for it in candidates if it in _SYNONYMS and re.fullmatch(_SYNONYMS[it], plain)]
    return next(iter(synonyms + get_close_matches(plain, candidates, 1, 0.85)), None)
