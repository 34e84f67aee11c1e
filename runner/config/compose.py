"""Hydra composes the defaults and a sweep file; the command line goes on top."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from hydra import compose, initialize_config_dir
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.singleton import Singleton
from hydra.core.utils import JobRuntime
from hydra.version import VersionBase
from omegaconf import OmegaConf

from domains import InputError
from domains.core.errors import refuse_unknown
from runner.config.catalogue import CONF, NOT_OPTIONS, catalogue, installed, users_file
from runner.config.hydra_keys import not_offered, without_hydra_keys
from runner.config.overrides import Job
from runner.config.references import as_config, as_values, resolve_references, translating_errors
from runner.config.values import blaming, listed, mapping
from runner.config.yaml_files import read_yaml
from runner.identity.cells import digest_of

BUDGET_KEYS = ("iterations", "samples", "windows")
_PAPER_KEYS = ("instances", "planners", "planner", *BUDGET_KEYS, "tune")
GROUP_KEYS = ("domain", *_PAPER_KEYS, "paper")
_GROUP_TUNE_KEYS = ("instances", "study")  # the effort is the same everywhere
_TUNE_KEYS = (*_GROUP_TUNE_KEYS, "episodes", "allow_overlap")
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
        with translating_errors(place):
            return resolve_references(self.values | {_ASIDE: options}, {})[_ASIDE]


def compose_config(job: Job) -> Config:
    overrides = dict(job.overrides)
    sweep = overrides.pop("sweep", None)
    file = _sweep_file(sweep, overrides.pop("sweep_file", None))
    typed = without_hydra_keys(_nest(overrides), job.is_multirun)
    _check_keys(typed)
    typed_domain = typed.pop("domain", None)
    choice = _store_user_file(file, job.is_multirun) if file else sweep

    with translating_errors(file or "config"):
        with _own_hydra():
            defaults = as_values(compose("config", [f"+sweep={choice}"] if choice else []))
        if not defaults["name"]:
            defaults["name"] = file.stem if file else sweep or "adhoc"
        merged = as_values(OmegaConf.merge(as_config(defaults), typed))
        if not merged["groups"]:
            merged["domain"] = merge_domain(merged.get("domain"), typed_domain)
            merged["domain"] = _domain_defaults(merged) | merged["domain"]
        values = resolve_references(merged | {_ASIDE: typed_domain}, job.resolved_once)
    typed = _shaped_like(typed, values) | {"domain": values.pop(_ASIDE)}
    return Config(values, typed, file)


def default_domain() -> str:
    return next(name for name, entry in installed("domain").items() if entry.get("is_default"))


def merge_domain(below: Any, above: Any) -> dict[str, Any]:
    """Merge two domains' options. If `above` names another domain, drop those of `below`."""
    below = _as_domain(below)
    above = _as_domain(above)
    names = {below.get("name"), above.get("name")} - {None}
    if len(names) > 1:
        below = {}
    return as_values(OmegaConf.merge(below, above))


def _sweep_file(sweep: object, path: str | None) -> Path | None:
    """Return the user's file that the keys `sweep` and `sweep_file` stand for, if any."""
    if sweep is not None and path is not None:
        raise InputError("give +sweep or sweep_file, not both")
    if sweep is not None:
        refuse_unknown("sweep", [str(sweep)], catalogue("sweep"))
        catalogue("sweep")[str(sweep)]  # warns if a user's file of that name is passed over
    return Path(path).expanduser() if path else users_file("sweep", sweep)


def _domain_defaults(values: dict[str, Any]) -> dict[str, Any]:
    """Return the domain's default options, so that `${domain.KEY}` can refer to them."""
    name = OmegaConf.select(as_config(values), "domain.name") or default_domain()
    return _as_domain(catalogue("domain").get(str(name))) | {"name": name}


def _as_domain(value: Any) -> dict[str, Any]:
    if isinstance(value, list):
        raise InputError("domain takes one name; a sweep file's `groups` can mix domains")
    options = {"name": value} if isinstance(value, str) else mapping("domain", value)
    return {key: option for key, option in options.items() if key not in NOT_OPTIONS}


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


def _nest(overrides: dict[str, Any]) -> dict[str, Any]:
    """Turn dotted keys into nested ones."""
    nested: dict[str, Any] = {}
    for dotted, value in overrides.items():
        is_name = dotted == "domain" and not isinstance(value, dict | list)
        full_key = "domain.name" if is_name else dotted
        if full_key.startswith("planners."):
            raise InputError(f"{dotted}: a planner's options go under 'planner.', without the s")
        *parents, key = full_key.split(".")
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
    _check_nested_keys(values, _TUNE_KEYS)
    for entry in listed(values.get("groups")):
        group = mapping("groups", entry)
        refuse_unknown("key in a group", group, GROUP_KEYS)
        _check_nested_keys(group, _GROUP_TUNE_KEYS)


def _check_nested_keys(values: dict[str, Any], tune_keys: tuple[str, ...]) -> None:
    """Check what stands under `paper` and `tune`, in a sweep or in a group."""
    paper = mapping("paper", values.get("paper"))
    refuse_unknown("key under paper", paper, _PAPER_KEYS)
    refuse_unknown("key under tune", mapping("tune", values.get("tune")), tune_keys)
    refuse_unknown("key under tune", mapping("tune", paper.get("tune")), _GROUP_TUNE_KEYS)


def _store_user_file(path: Path, is_multirun: bool, within: tuple[Path, ...] = ()) -> str:
    """Read a user's sweep file, hand its content to Hydra, and return its name there.

    Hydra never sees the file itself. So no byte-order mark, comment or missing `@package` line
    can change its meaning, and no packaged file of the same name can take its place.

    Args:
        path: The file.
        is_multirun: Whether the job is one of several.
        within: The files whose `defaults` have led to this one.
    """
    content = read_yaml(path)
    within = (*within, path)
    defaults: list[Any] = []
    with blaming(path):
        entries = listed(content.pop("defaults", None))
        content = without_hydra_keys(content, is_multirun)
        _check_keys(content)
        if "domain" in content:
            content["domain"] = _as_domain(content["domain"])
        for entry in entries:
            group, name = _default_entry(entry)
            file = users_file(group, name) if group in ("domain", "sweep") else None
            if group.startswith("hydra"):
                raise not_offered(group)
            if group == "domain" and file:
                content["domain"] = {"name": name} | content.get("domain", {})
            elif group == "domain":  # `- domain: x` can only mean the one domain there is
                defaults.append({"override /domain": name})
            elif file and file not in within:
                defaults.append(_store_user_file(file, is_multirun, within))
            elif entry != "_self_":
                defaults.append(name if group == "sweep" else entry)
    stored = f"{_USER_FILE}_{digest_of(str(path))}"
    with translating_errors(path):
        node = as_config({"defaults": [*defaults, "_self_"]} | content)
        ConfigStore.instance().store(stored, node, group="sweep", package="_global_")
    return stored


def _default_entry(entry: object) -> tuple[str, str | None]:
    """Return the group and the name that an entry of a `defaults` list stands for."""
    if isinstance(entry, str) and entry:
        return "sweep", entry
    if isinstance(entry, dict) and len(entry) == 1:
        ((key, name),) = entry.items()
        if isinstance(key, str) and key.strip() and isinstance(name, str | None) and name != "":
            return key.split()[-1].strip("/"), name  # the key may be `override /domain`
    raise InputError(f"each entry of defaults must be NAME or GROUP: NAME, not {entry!r}")
