"""Reports the members and parameters of a user's class that nothing would use."""

import dis
import inspect
import re
from collections.abc import Iterator
from difflib import get_close_matches
from functools import cached_property
from types import CodeType
from typing import Any

from domains.compiled.digests import nested_code
from domains.core.problem import Problem
from domains.python.members import ARGUMENTS, EXTRAS, SETTINGS, Members, code_of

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


class Mistake(str):
    """A note on which the problem is refused."""


def notes_on(members: Members, settings_given: set[str]) -> list[str]:
    """Describe what neither we nor the class's own methods use."""
    mdp = members.mdp
    if isinstance(mdp, Problem):
        return []
    notes = list(_unused_parameters(members))
    absent = [method for method in ARGUMENTS if method not in members.present]
    absent += [name for name in SETTINGS if name not in settings_given and not hasattr(mdp, name)]
    users_members = _users_members(members)
    others = []
    for name in sorted(set(dir(mdp)) - _names_in_use(members)):
        if name.startswith("_") or inspect.getattr_static(mdp, name, None) is None:
            continue
        is_method = _is_method(users_members.get(name))
        member = f"{members.name}.{name}{'()' if is_method else ''}"
        if name in members.set_aside:
            notes.append(f"{member} is not used: {members.set_aside[name]}")
        elif name in ARGUMENTS:
            notes.append(f"{member} is not used, because it is not a method")
        elif meant := _meant_by(name, absent):
            means_method = meant in ARGUMENTS
            note = f"{member} is not used; did you mean {meant}{'()' if means_method else ''}?"
            is_mistake = meant in _DECIDING and is_method == means_method
            notes.append(Mistake(note) if is_mistake else note)
        elif is_method:
            others.append(member)
    if others:
        notes.append(
            f"{', '.join(others)} {'is' if len(others) == 1 else 'are'} not used by episodes "
            "or by the built-in planners (a name that starts with _ is not reported)"
        )
    return notes


def _unused_parameters(members: Members) -> Iterator[str]:
    for method in members.used:
        extra = members.extras.get(method)
        for parameter in members.further_parameters(method):
            if extra and parameter.name == extra.parameter.name:
                continue
            note = (
                f"{members.name}.{method}() is never given {parameter.name}, which "
                f"keeps its default of {parameter.default!r:.50}"
            )
            if method in EXTRAS and not extra:
                note += f"; did you mean {' or '.join(EXTRAS[method])}?"
            yield note


def _users_members(members: Members) -> dict[str, Any]:
    """Return the members of the classes that are defined beside the problem, not in a library."""
    kind = type(members.mdp)
    owners = kind.__mro__[:-1]
    modules = {owner.__module__ for owner in owners if vars(owner).keys() & members.used}
    modules.add(kind.__module__)
    return {
        name: member
        for owner in reversed(owners)
        if owner.__module__ in modules
        for name, member in vars(owner).items()
    }


def _names_in_use(members: Members) -> set[str]:
    """Find the attributes that are read, starting from the methods that are called."""
    namespaces: list[Any] = [vars(owner) for owner in type(members.mdp).__mro__[:-1]]
    namespaces.append(getattr(members.mdp, "__dict__", {}))
    names = [*members.used, "__init__", "__post_init__", *SETTINGS]
    if members.has_method("rewards"):  # then it is not the setting
        names.remove("rewards")
    for name in names:  # the list grows meanwhile
        for namespace in namespaces:
            if code := code_of(namespace.get(name)):
                names += set(_attributes_read(code)) - set(names)
    return set(names)


def _is_method(member: Any) -> bool:
    return not isinstance(member, property | cached_property) and code_of(member) is not None


def _attributes_read(code: CodeType) -> Iterator[str]:
    for part in nested_code(code):
        for instruction in dis.get_instructions(part):
            if instruction.opname in ("LOAD_ATTR", "LOAD_METHOD", "LOAD_SUPER_ATTR"):
                yield instruction.argval


def _meant_by(name: str, candidates: list[str]) -> str | None:
    plain = re.sub("(?<=[a-z])(?=[A-Z])", "_", name).lower().removeprefix("get_")
    for candidate in candidates:
        if candidate in _SYNONYMS and re.fullmatch(_SYNONYMS[candidate], plain):
            return candidate
    close = get_close_matches(plain, candidates, n=1, cutoff=0.85)
    return close[0] if close else None
