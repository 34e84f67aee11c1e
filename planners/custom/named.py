"""Options that name a user's code, such as a guide or a part of a search.

Such an option is `"module:name"`, or a mapping of that `name` and arguments. In Python, the class,
the object or the function itself may stand for the name.
"""

import inspect
from collections.abc import Callable, Iterable, Mapping, Set
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Annotated, Any, ClassVar, Self

from pydantic import Field

from domains.core.errors import require
from domains.core.imports import import_object, usual_spelling
from planners.core.planner import Options, Planner

UsersCode = Any
NamedCode = Annotated[str, Field(pattern="[:.]")] | dict[str, Any] | Callable[..., Any]


def is_code(value: object) -> bool:
    """Say whether an option's value names code, and is not one of our own words or None."""
    return any(mark in value for mark in ":.") if isinstance(value, str) else value is not None


def resolved(code: UsersCode) -> tuple[Any, Options]:
    """Return the thing that an option names, and its arguments."""
    name, arguments = _split(code)
    return import_object(name) if isinstance(name, str) else name, arguments


def short_name(code: UsersCode) -> str:
    """Return what a label calls it, such as `Net(width=8)`."""
    name, arguments = _split(code)
    text = name if isinstance(name, str) else getattr(name, "__name__", type(name).__name__)
    shown = ",".join(f"{key}={arguments[key]}" for key in sorted(arguments))
    return text.rpartition(":")[2] + (f"({shown})" if shown else "")


def parameters_of(code: UsersCode) -> Mapping[str, inspect.Parameter]:
    """Return the parameters of a class or a function. An object has none."""
    thing, _ = resolved(code)
    function = getattr(thing, "py_func", thing)
    is_called = inspect.isclass(function) or inspect.isfunction(function)
    return inspect.signature(function).parameters if is_called else {}


def _split(code: UsersCode) -> tuple[Any, Options]:
    arguments = dict(code) if isinstance(code, Mapping) else {"name": code}
    require("name" in arguments, f"{code!r:.200} needs the key `name`, such as my_module:MyClass")
    name = arguments.pop("name")
    require(not isinstance(name, Mapping | list), f"{name!r:.200} is not an import path")
    return name, arguments


def renamed(
    options: Mapping[str, Any], names: Iterable[str], rename: Callable[[Any], Any]
) -> Options:
    """Replace the name in each of some options that is code, or a list of it."""

    def replaced(code: UsersCode) -> UsersCode:
        if isinstance(code, list):
            return list(map(replaced, code))
        if isinstance(code, Mapping):
            return {key: rename(value) if key == "name" else value for key, value in code.items()}
        return rename(code) if is_code(code) else code

    return dict(options) | {name: replaced(options[name]) for name in names if name in options}


def _with_arguments(code: UsersCode, further: Options) -> UsersCode:
    """Return an option in its usual form, which a cell's id is made from."""
    name, arguments = _split(code)
    name = usual_spelling(name) if isinstance(name, str) else name
    return {"name": name} | arguments | further if arguments or further else name


@dataclass(frozen=True, kw_only=True)
class WithUsersCode(Planner):
    """A planner whose `code_options` may name a user's code.

    A config may give that code's arguments as if they were the planner's own options. They can then
    be swept and tuned like any other.
    """

    code_options: ClassVar[tuple[str, ...]] = ()

    def __post_init__(self) -> None:
        super().__post_init__()
        for option in fields(self):
            value = vars(self)[option.name]
            if option.name in self.code_options and (is_code(value) or option.type is UsersCode):
                vars(self)[option.name] = None if value is None else _with_arguments(value, {})

    def check_code(self) -> None:
        """Raise an InputError if the code cannot be used, as far as is known without a problem."""

    def option_values(self) -> Options:
        values: Options = {}
        for code in self._code_in(vars(self)).values():
            values |= {name: one.default for name, one in parameters_of(code).items()}
            values |= _split(code)[1]
        return values | super().option_values()

    @classmethod
    def from_options(cls, options: Mapping[str, Any]) -> Self:
        own = dict(options)
        others = own.keys() - {option.name for option in fields(cls)}
        for option, code in cls._code_in(own).items():
            names = [name for name in sorted(others) if name in parameters_of(code)]
            own[option] = _with_arguments(code, {name: own.pop(name) for name in names})
            others -= set(names)
        return super().from_options(own)

    @classmethod
    def option_names(cls, preset: Options, given: Options) -> list[str]:
        code = cls._code_in(given)
        names = super().option_names(preset | code, given)
        for named in cls._code_in(preset | code).values():
            names += [name for name in parameters_of(named) if name not in names]
        return names

    @classmethod
    def import_paths(cls, options: Options) -> list[str]:
        names = (_split(code)[0] for code in cls._code_in(options).values())
        return [name for name in names if isinstance(name, str)]

    @classmethod
    def saved_options(cls, options: Options, label: str, folder: Path | None) -> Options:
        cls.from_options(options).check_code()
        return super().saved_options(options, label, folder)

    @classmethod
    def shown_options(cls, preset: Options, chosen: Options, swept: Set[str]) -> Options:
        names = {option.name for option in fields(cls)}
        own = {name: value for name, value in chosen.items() if name in names}
        shown = super().shown_options(preset, own, swept)
        shown |= {option: short_name(code) for option, code in cls._code_in(shown).items()}
        return shown | {name: value for name, value in chosen.items() if name not in names}

    @classmethod
    def _code_in(cls, options: Mapping[str, Any]) -> Options:
        """Pick the options that name code. Of a list to be swept, the first stands for all."""
        values = {option: options.get(option) for option in cls.code_options}
        for option, value in values.items():
            values[option] = next(iter(value), None) if isinstance(value, list) else value
        return {option: value for option, value in values.items() if is_code(value)}
