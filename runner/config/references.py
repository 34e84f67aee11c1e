"""Resolves `${...}`, with OmegaConf."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, cast

from hydra.errors import HydraException
from omegaconf import DictConfig, ListConfig, OmegaConf
from omegaconf.errors import OmegaConfBaseException

from domains import InputError
from runner.config.yaml_files import MAX_SIZE, SIZE_LIMIT

# The dots that make a reference relative, and its keys. Both may follow a resolver's name.
_REFERENCE = re.compile(r"""\$\{\s*(?:[\w.]+:[\s'"]*)?(\.*)([\w\[][\w.\[\]-]*)""")
_Path = tuple[str, ...]


def as_config(values: dict[str, Any]) -> DictConfig:
    """Hand values to OmegaConf, unless their references would keep it busy for hours.

    That takes only a few lines, if each refers several times to the one before.
    """
    pending = list(_targets(values, ()))
    size = 0
    while pending:
        path = pending.pop()
        target = _value_at(values, path)
        size += len(str(target))
        if size > MAX_SIZE:
            raise InputError(f"its ${{...}} run in a circle, or repeat more than {SIZE_LIMIT}")
        pending += _targets(target, path)
    return OmegaConf.create(values)


def as_values(config: DictConfig | ListConfig, *, resolve: bool = False) -> dict[str, Any]:
    return cast(dict[str, Any], OmegaConf.to_container(config, resolve=resolve))


def resolve_references(values: dict[str, Any], resolved_once: dict[str, Any]) -> dict[str, Any]:
    """Resolve all references. `resolved_once` keeps the likes of `${now:...}` for the next call."""
    config = as_config(values)
    OmegaConf.get_cache(config).update(resolved_once)
    resolved = as_values(config, resolve=True)
    resolved_once.update(OmegaConf.get_cache(config))
    return resolved


@contextmanager
def translating_errors(place: object) -> Iterator[None]:
    """Turn the errors of Hydra and OmegaConf into an `InputError` of one line."""
    try:
        yield
    except RecursionError:
        raise InputError(f"{place}: its ${{...}} are nested too deeply") from None
    except (HydraException, OmegaConfBaseException, ValueError, TypeError) as error:
        cause = str(error).splitlines()[0]
        if "HydraConfig" in cause or "'hydra." in cause:
            cause = "Hydra's ${hydra:...} is not offered; use ${name}, or any other key of ours"
        elif "RecursionError" in cause:
            cause = "its ${...} are nested too deeply"
        raise InputError(f"{place}: {cause}") from None


def _targets(value: Any, path: _Path) -> Iterator[_Path]:
    """Yield the paths that the references in a value lead to. `path` is the value's own."""
    if isinstance(value, dict | list):
        items = value.items() if isinstance(value, dict) else enumerate(value)
        for key, item in items:
            yield from _targets(item, (*path, str(key)))
        return
    for dots, keys in _REFERENCE.findall(str(value)):
        start = path[: -len(dots)] if dots else ()
        yield (*start, *re.findall(r"[\w-]+", keys))


def _value_at(value: Any, path: _Path) -> Any:
    """Return None where there is none. OmegaConf will say what is wrong with such a path."""
    try:
        for key in path:
            value = value[int(key) if isinstance(value, list) else key]
    except (LookupError, TypeError, ValueError):
        return None
    return value
