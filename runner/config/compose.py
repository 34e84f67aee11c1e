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
from hydra.core.global_hydra import GlobalHydra
from hydra.core.singleton import Singleton
from hydra.core.utils import JobRuntime
from hydra.errors import HydraException
from hydra.version import VersionBase
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException

from domains import InputError
from runner.config.catalogue import CONF, NOT_OPTIONS, catalogue, installed, users_file
from runner.config.hydra_keys import not_offered, without_hydra_keys
from runner.config.overrides import Job
from runner.config.values import blaming, listed, mapping, refuse_unknown
from runner.config.yaml_files import read_yaml
from runner.identity.cells import digest_of

BUDGET_KEYS = ("iterations", "samples", "windows")
GROUP_KEYS = ("domain", "instances", "planners", "planner", *BUDGET_KEYS, "tune", "paper")
_TUNE_KEYS = ("instances", "study", "episodes", "allow_overlap")
_MAX_CALLS = 3_000_000
_USER_FILE = "_sweep_file"
_ASIDE = "_aside"  # a temporary key, for values that are resolved along with the config


@dataclass(frozen=True)
class Config:
    values: dict[str, Any]  # resolved
    typed: dict[str, Any]  # what the command line set, which also overrides each of `groups`
    file: Path | None

    def resolve(self, options: dict[str, Any], place: str) -> dict[str, Any]:
        """Resolve the `${...}` references in a preset's options, against the sweep's keys."""
        if "${" not in str(options):
            return options
        with _translating_errors(place):
            return _resolved(self.values | {_ASIDE: options}, {})[_ASIDE]


def compose_config(job: Job) -> Config:
    overrides = dict(job.overrides)
    sweep, file = overrides.pop("sweep", None), overrides.pop("sweep_file", None)
    if sweep is not None and file is not None:
        raise InputError("give +sweep or sweep_file, not both")
    if sweep is not None:
        refuse_unknown("sweep", [str(sweep)], catalogue("sweep"))
        catalogue("sweep")[str(sweep)]  # warns if a user's file of that name is passed over
    file = Path(file).expanduser() if file else users_file("sweep", sweep)
    typed = without_hydra_keys(_nest(overrides), job.is_multirun)
    _check_keys(typed)
    choice = _store_user_file(file, job.is_multirun) if file else sweep

    with _translating_errors(file or "config"):
        with _own_hydra():
            composed = compose("config", [f"+sweep={choice}"] if choice else [])
        unresolved = cast(dict[str, Any], OmegaConf.to_container(composed))
        unresolved["name"] = unresolved["name"] or (file.stem if file else sweep or "adhoc")
        rest = {key: value for key, value in typed.items() if key != "domain"}
        merged = cast(dict[str, Any], OmegaConf.to_container(OmegaConf.merge(unresolved, rest)))
        if not merged["groups"]:
            merged["domain"] = merge_domain(merged.get("domain"), typed.get("domain"))
            merged["domain"] = _domain_defaults(merged) | merged["domain"]
        values = _resolved(merged | {_ASIDE: typed.get("domain")}, job.resolved_once)
    typed = _shaped_like(rest, values) | {"domain": values.pop(_ASIDE)}
    return Config(values, typed, file)


def default_domain() -> str:
    return next(name for name, entry in installed("domain").items() if entry.get("is_default"))


def _domain_defaults(values: dict[str, Any]) -> dict[str, Any]:
    """Return the domain's default options, so that `${domain.KEY}` can refer to them."""
    name = OmegaConf.select(OmegaConf.create(values), "domain.name") or default_domain()
    return _as_domain(catalogue("domain").get(str(name))) | {"name": name}


def _resolved(values: dict[str, Any], resolved_once: dict[str, Any]) -> dict[str, Any]:
    config = OmegaConf.create(values)
    OmegaConf.get_cache(config).update(resolved_once)
    with _limited_work():
        values = cast(dict[str, Any], OmegaConf.to_container(config, resolve=True))
    resolved_once |= OmegaConf.get_cache(config)
    return values


def _shaped_like(shape: Any, values: Any) -> Any:
    if not isinstance(shape, dict):
        return values
    return {key: _shaped_like(shape[key], values[key]) for key in shape}


@contextmanager
def _own_hydra() -> Iterator[None]:
    """Start our Hydra, and afterwards restore the caller's, such as that of @hydra.main."""
    instances = Singleton._instances
    usual = {kind: instances.pop(kind, None) for kind in (GlobalHydra, JobRuntime, VersionBase)}
    try:
        with initialize_config_dir(str(CONF), version_base="1.3"):
            yield
    finally:
        instances |= {kind: instance for kind, instance in usual.items() if instance}


@contextmanager
def _translating_errors(place: object) -> Iterator[None]:
    try:
        yield
    except (_TooMuchWorkError, RecursionError):
        limit = f"the limit of {_MAX_CALLS:,} steps, or is nested too deeply"
        raise InputError(f"{place}: resolving ${{...}} takes more than {limit}") from None
    except (HydraException, OmegaConfBaseException, ValueError, TypeError) as error:
        cause = str(error).splitlines()[0]
        if "HydraConfig" in cause or "'hydra." in cause:
            cause = "Hydra's ${hydra:...} is not offered; use ${name}, or any other key of ours"
        raise InputError(f"{place}: {cause}") from None


class _TooMuchWorkError(BaseException):
    """Not an Exception, which OmegaConf would wrap again at each level."""


@contextmanager
def _limited_work() -> Iterator[None]:
    """Stop resolving after a fixed amount of work: nested references can grow exponentially."""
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
    """Merge two domains' options. If `above` names another domain, drop those of `below`."""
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
        for place in (group, overlay):  # the effort is the same everywhere
            known = _TUNE_KEYS if place is values else _TUNE_KEYS[:2]
            refuse_unknown("key under tune", mapping("tune", place.get("tune")), known)


def _default_entry(entry: object) -> tuple[str, str | None]:
    """Return the group and the name that an entry of a `defaults` list stands for."""
    pairs = list(entry.items()) if isinstance(entry, dict) else [("sweep", entry)]
    key, name = pairs[0] if len(pairs) == 1 else ("", None)
    is_unset = name is None and isinstance(entry, dict)
    if not (
        isinstance(key, str) and key.split() and (is_unset or (isinstance(name, str) and name))
    ):
        raise InputError(f"each entry of defaults must be NAME or GROUP: NAME, not {entry!r}")
    return key.split()[-1].strip("/"), None if name is None else str(name)


def _store_user_file(path: Path, is_multirun: bool, within: tuple[Path, ...] = ()) -> str:
    """Read a user's sweep file, hand its content to Hydra, and return its name there.

    Hydra never sees the file itself. So no byte-order mark, comment or missing `@package` line
    can change its meaning, and no packaged file of the same name can take its place.
    """
    content, defaults, within = read_yaml(path), list[Any](), (*within, path)
    with blaming(path):
        entries = listed(content.pop("defaults", None))
        _check_keys(content := without_hydra_keys(content, is_multirun))
        if "domain" in content:
            content["domain"] = _as_domain(content["domain"])
        for entry in entries:
            group, name = _default_entry(entry)
            if group.startswith("hydra"):
                raise not_offered(group)
            if group == "domain" and users_file(group, name):
                content["domain"] = {"name": name} | content.get("domain", {})
            elif group == "domain":  # `- domain: x` can only mean the one domain there is
                defaults.append({"override /domain": name})
            elif group == "sweep" and (base := users_file(group, name)) and base not in within:
                defaults.append(_store_user_file(base, is_multirun, within))
            elif entry != "_self_":
                defaults.append(name if group == "sweep" else entry)
        stored = f"{_USER_FILE}_{digest_of(str(path))}"
        try:
            node = {"defaults": [*defaults, "_self_"]} | content
            ConfigStore.instance().store(stored, node, group="sweep", package="_global_")
        except OmegaConfBaseException as error:
            raise InputError(str(error).splitlines()[0]) from None
    return stored
