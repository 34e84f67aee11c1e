"""Hydra composes the defaults and a sweep file; the command line goes on top."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any, cast

from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from domains import InputError
from runner.config.catalogue import CONF, NOT_OPTIONS, catalogue
from runner.config.overrides import Job
from runner.config.values import blaming, listed, mapping, refuse_unknown
from runner.config.yaml_files import read_yaml

GROUP_KEYS = ("domain", "instances", "planners", "planner", "iterations", "windows", "paper")
_MAX_CALLS = 3_000_000
_USER_FILE = "_sweep_file"


@dataclass(frozen=True)
class Config:
    values: dict[str, Any]  # resolved
    typed: dict[str, Any]  # what the command line set, which also overrides each of `groups`
    file: Path | None


def compose_config(job: Job) -> Config:
    overrides = dict(job.overrides)
    sweep, file = overrides.pop("sweep", None), overrides.pop("sweep_file", None)
    if sweep is not None and file is not None:
        raise InputError("give +sweep or sweep_file, not both")
    if sweep is not None:
        refuse_unknown("sweep", [str(sweep)], catalogue("sweep"))
    file = Path(file).expanduser() if file else None
    typed = _nest(overrides)
    _check_keys(typed)
    if file:
        _store_user_file(file)

    try:
        with initialize_config_dir(str(CONF), version_base="1.3"):
            choice = _USER_FILE if file else sweep
            composed = compose("config", [f"+sweep={choice}"] if choice else [])
        unresolved = cast(dict[str, Any], OmegaConf.to_container(composed))
        unresolved["name"] = unresolved["name"] or (file.stem if file else sweep or "adhoc")
        if not unresolved["groups"]:
            unresolved["domain"] = merge_domain(unresolved.get("domain"), typed.get("domain"))
        rest = {key: value for key, value in typed.items() if key != "domain"}
        merged = OmegaConf.merge(unresolved, rest)
        with _limited_work():
            values = cast(dict[str, Any], OmegaConf.to_container(merged, resolve=True))
    except (_TooMuchWorkError, RecursionError):
        limit = f"the limit of {_MAX_CALLS:,} steps, or is nested too deeply"
        raise InputError(
            f"{file or 'config'}: resolving ${{...}} takes more than {limit}"
        ) from None
    except (HydraException, OmegaConfBaseException, ValueError, TypeError) as error:
        raise InputError(f"{file or 'config'}: {str(error).splitlines()[0]}") from None
    typed |= {key: values[key] for key in rest if key != "planner"}
    return Config(values, typed, file)


class _TooMuchWorkError(BaseException):
    """Not an Exception, which OmegaConf would wrap again at each level."""


@contextmanager
def _limited_work() -> Iterator[None]:
    """Ten references to ten references and so on would never finish, and OmegaConf has no limit."""
    calls, usual = count(), sys.gettrace()

    def trace(*_: object) -> None:
        if next(calls) > _MAX_CALLS:
            raise _TooMuchWorkError

    sys.settrace(trace)
    try:
        yield
    finally:
        sys.settrace(usual)


def merge_domain(below: Any, above: Any) -> dict[str, Any]:
    """Options go on top of each other, unless the domain itself changes."""
    below, above = (_as_domain(value) for value in (below, above))
    is_same = len({below.get("name"), above.get("name")} - {None}) < 2
    merged = OmegaConf.merge(below, above) if is_same else OmegaConf.create(above)
    return cast(dict[str, Any], OmegaConf.to_container(merged))


def _as_domain(value: Any) -> dict[str, Any]:
    if isinstance(value, list):
        raise InputError("domain takes one name; a sweep file's `groups` can mix domains")
    options = {"name": value} if isinstance(value, str) else mapping("domain", value)
    return {key: value for key, value in options.items() if key not in NOT_OPTIONS}


def _nest(overrides: dict[str, Any]) -> dict[str, Any]:
    nested: dict[str, Any] = {}
    for dotted, value in overrides.items():
        is_name = dotted == "domain" and not isinstance(value, dict | list)
        *parents, key = ("domain.name" if is_name else dotted).split(".")
        if parents[:1] == ["planners"]:
            raise InputError(f"{dotted}: a planner's options go under 'planner.', without the s")
        place = nested
        for parent in parents:
            place = place.setdefault(parent, {})
            if not isinstance(place, dict):
                raise InputError(f"{dotted}: {parent} is already set to {place!r}")
        place[key] = value
    return nested


def _check_keys(values: dict[str, Any]) -> None:
    defaults = read_yaml(CONF / "config.yaml")
    del defaults["defaults"]
    refuse_unknown("key", values, [*defaults, "domain"])
    refuse_unknown("ray key", mapping("ray", values.get("ray")), defaults["ray"])
    for group in [values, *listed(values.get("groups"))]:
        if group is not values:
            refuse_unknown("key in a group", mapping("groups", group), GROUP_KEYS)
        overlay = mapping("paper", group.get("paper"))
        refuse_unknown("key under paper", overlay, GROUP_KEYS[1:-1])


def _store_user_file(path: Path) -> None:
    """Hydra gets the file's content, already read. So no mark, comment or missing `@package`
    line can change its meaning, and no packaged file can win over it."""
    content = read_yaml(path)
    defaults = [_absolute(entry) for entry in listed(content.pop("defaults", None))]
    with blaming(path):
        _check_keys(content)
        if "domain" in content:
            content["domain"] = _as_domain(content["domain"])
        node = {"defaults": [entry for entry in defaults if entry != "_self_"] + ["_self_"]}
        try:
            store = ConfigStore.instance()
            store.store(_USER_FILE, node | content, group="sweep", package="_global_")
        except OmegaConfBaseException as error:
            raise InputError(str(error).splitlines()[0]) from None


def _absolute(entry: Any) -> Any:
    """`- domain: x` can only mean the one domain there is."""
    if isinstance(entry, dict) and [key.split()[-1].strip("/") for key in entry] == ["domain"]:
        return {"override /domain": next(iter(entry.values()))}
    return entry
