"""The public names that earlier releases used. Each still works wherever its successor does."""

from collections.abc import Callable, Mapping
from functools import wraps
from types import FunctionType
from typing import Any, TypeVar
from weakref import finalize

RENAMED = {
    "Chance": "Rng",
    "common_luck": "common_random_numbers",
    "foresee": "sample_scenario",
    "open_chance": "open_probability",
    "player": "policy",
    "real_end": "finite_horizon",
    "route_chance": "route_probability",
    "spell_state": "format_state",
}
_OLD_NAMES = {new: old for old, new in RENAMED.items()}
_made_with_old_names: set[int] = set()  # the ids of live objects

Class = TypeVar("Class", bound=type)


def new_name(name: str) -> str:
    return RENAMED.get(name, name)


def old_name(name: str) -> str:
    return _OLD_NAMES.get(name, name)


def with_new_names(options: Mapping[str, Any]) -> dict[str, Any]:
    return {new_name(key): value for key, value in options.items()}


def with_old_names(options: Mapping[str, Any]) -> dict[str, Any]:
    """Ids are digests of options under their first names, so that a renaming changes no id."""
    return {old_name(key): value for key, value in options.items()}


def overlaid(below: Mapping[str, Any], above: Mapping[str, Any]) -> dict[str, Any]:
    """Like `below | above`, but an option of `above` also replaces one under its other name."""
    respelt = {*map(new_name, above), *map(old_name, above)} - set(above)
    return {key: value for key, value in below.items() if key not in respelt} | dict(above)


def module_getattr(module: dict[str, Any]) -> Callable[[str], Any]:
    """Make a module's `__getattr__`, from its globals, so that old names can be imported."""

    def find(name: str) -> Any:
        if new_name(name) not in module:
            raise AttributeError(f"module {module['__name__']!r} has no attribute {name!r}")
        return module[new_name(name)]

    return find


def keeps_old_members(base: Class) -> Class:
    """Let old names read and set the members of a class, and override them in its subclasses."""
    renamed = {old: new for old, new in RENAMED.items() if hasattr(base, new)}
    inherited_hook = vars(base).get("__init_subclass__")

    def link(kind: type) -> None:
        for old, new in renamed.items():
            if old in vars(kind):
                setattr(kind, new, vars(kind)[old])
            if new in vars(kind):
                # A method is shared, not forwarded, so that an override can call super().OLD().
                member = vars(kind)[new]
                setattr(kind, old, member if isinstance(member, FunctionType) else _Forward(new))

    def init_subclass(kind: Any, /, **options: Any) -> None:
        link(kind)
        if inherited_hook:
            inherited_hook.__func__(kind, **options)
        else:
            super(base, kind).__init_subclass__(**options)  # type: ignore[arg-type]

    link(base)
    base.__init_subclass__ = classmethod(init_subclass)  # type: ignore[assignment]
    return base


def keeps_old_keywords(kind: Class) -> Class:
    """Let a class's constructor take its keyword arguments under their old names."""
    construct = vars(kind)["__init__"]

    @wraps(construct)
    def init(self: object, *arguments: Any, **options: Any) -> None:
        for old in RENAMED.keys() & options.keys():
            if RENAMED[old] in options:
                raise TypeError(f"{old} is the old name of {RENAMED[old]}: give only one of them")
        construct(self, *arguments, **with_new_names(options))
        if RENAMED.keys() & options.keys():
            _made_with_old_names.add(id(self))
            finalize(self, _made_with_old_names.discard, id(self))

    kind.__init__ = init  # type: ignore[misc]
    return kind


def options_as_given(thing: object) -> dict[str, Any]:
    """Return an object's attributes under the names that it was made with, for its label."""
    return with_old_names(vars(thing)) if id(thing) in _made_with_old_names else dict(vars(thing))


class _Forward:
    def __init__(self, name: str) -> None:
        self._name = name

    def __get__(self, instance: object, owner: type) -> Any:
        return getattr(owner if instance is None else instance, self._name)

    def __set__(self, instance: object, value: object) -> None:
        setattr(instance, self._name, value)
