"""Turns the arguments of `runner.sweep` into the values that a command line would give."""

import inspect
from collections.abc import Iterable, Mapping
from os import PathLike
from typing import Any

import numpy as np

from domains import InputError
from planners.core.planner import Planner
from planners.custom.named import renamed
from runner.config.algorithms import CODE_OPTIONS
from runner.config.instances import own_domains
from runner.config.pickled_objects import ObjectNamer
from runner.config.user_code import is_import_path
from runner.folder.bucket import BucketPath


def overrides_of(keys: Mapping[str, Any], namer: ObjectNamer) -> dict[str, Any]:
    """Convert the keys of a sweep, or of one of its groups. Objects become import paths."""
    overrides: dict[str, Any] = {}
    homes: set[str | None] = set()  # the domains of its objects
    for key, value in keys.items():
        if key in ("instances", "tune.instances"):
            overrides[key] = _instances(value, namer, homes)
        elif key == "planners":
            overrides[key] = [_planner(label, item, namer) for label, item in _labelled(value)]
        elif key == "tune" and isinstance(value, Mapping):
            overrides[key] = {
                name: _plain(key, item) for name, item in value.items() if name != "instances"
            }
            if "instances" in value:
                overrides[key]["instances"] = _instances(value["instances"], namer, homes)
        elif key == "groups":
            overrides[key] = [overrides_of(group, namer) for group in value]
        else:
            overrides[key] = _plain(key, value)
    if homes:
        domain = overrides.get("domain") or {}
        domain = {"name": domain} if isinstance(domain, str) else domain
        name, *others = sorted(filter(None, homes)) or [domain.get("name", "python")]
        if others or domain.get("name", name) != name:
            raise InputError(f"these objects go with domain={name!r} alone; use groups")
        overrides["domain"] = domain | {"name": name}
    return overrides


def _labelled(value: Any) -> Iterable[tuple[str | None, Any]]:
    if isinstance(value, Mapping) and "name" not in value:
        return ((str(label), item) for label, item in value.items())
    is_many = type(value) in (list, tuple, range) or hasattr(value, "__next__")
    items = value if is_many or isinstance(value, np.ndarray) else [value]
    return ((None, item) for item in items)


def _instances(value: Any, namer: ObjectNamer, homes: set[str | None]) -> list[str]:
    return [_instance(label, item, namer, homes) for label, item in _labelled(value)]


def _instance(label: str | None, item: Any, namer: ObjectNamer, homes: set[str | None]) -> str:
    if not isinstance(item, str | int | np.integer | PathLike):
        for name, domain in own_domains().items():
            stand_in = domain.stand_in(item)
            if stand_in is not None:
                homes.add(name)
                return namer.register(stand_in, label).path
        homes.add(None if inspect.isroutine(item) else "python")
        return namer.register(item, label).path
    if label:
        raise InputError(f"instances: only objects can be given names, not {item!r}")
    return str(item)


def _planner(label: str | None, item: Any, namer: ObjectNamer) -> dict[str, Any]:
    options = dict(item) if isinstance(item, Mapping) else {"name": item}
    if "name" not in options:
        raise InputError(f"planners: {item!r} needs the key `name`")
    given = options.pop("name")
    kind = given if isinstance(given, type) else type(given)
    if issubclass(kind, Planner) and kind.__module__.startswith("planners."):
        options = ({} if given is kind else vars(given)) | options
        given = kind.__name__

    def path_of(code: object) -> str:
        return code if isinstance(code, str) else namer.register(code).path

    if isinstance(given, str) and not is_import_path(given):
        options = renamed(options, CODE_OPTIONS, path_of)
    entry = _plain("planners", options) | ({"label": label} if label else {})
    if isinstance(given, str):
        return {"name": given} | entry
    registered = namer.register(given)
    return {"name": registered.path, "label": registered.label} | entry


def _plain(key: str, value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(key, item) for item in value]
    if isinstance(value, Mapping):
        return {name: _plain(f"{key}.{name}", item) for name, item in value.items()}
    if isinstance(value, PathLike | BucketPath):
        return str(value)
    if not isinstance(value, str | int | float | None):
        raise InputError(f"{key} takes numbers, text and lists of them, not {value!r:.80}")
    return value
