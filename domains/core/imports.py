"""Classes that are named by import path."""

import inspect
from collections.abc import Callable, Mapping
from importlib import import_module
from typing import Any

from domains.compiled.sources import LIBRARIES
from domains.core.errors import InputError


def usual_spelling(path: str) -> str:
    """Write `module.Name` as `module:Name`, and a public name of ours as that of its package."""
    module, _, name = path.rpartition(":" if ":" in path else ".")
    if not all(part.isidentifier() for part in [*module.split("."), name]) or name == "py":
        raise InputError(f"{path!r} is not an import path such as my_module:MyClass")
    if (top := module.partition(".")[0]) in LIBRARIES and name in import_module(top).__all__:
        module = top
    return f"{module}:{name}"


def import_object(path: str) -> Callable[..., Any]:
    """Import `module:Name` or `module.Name`."""
    module, _, name = usual_spelling(path).partition(":")
    try:
        imported = import_module(module)
    except ModuleNotFoundError as error:
        if not f"{module}.".startswith(f"{error.name}."):
            raise
        raise InputError(f"{path}: no module {module!r} is here or installed") from None
    if not callable(found := vars(imported).get(name)):
        raise InputError(f"{path}: {imported.__file__} has no class or function {name!r}")
    return found


def check_arguments(function: Callable[..., object], arguments: Mapping[str, object]) -> None:
    """Raise an `InputError` unless the function takes these keyword arguments."""
    try:
        inspect.signature(function).bind(**arguments)
    except TypeError as error:
        raise InputError(str(error)) from None
