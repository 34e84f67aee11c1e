"""Hydra's own keys. Two of them set `out`; each of the others is refused with an alternative."""

from collections.abc import Iterator
from typing import Any

from domains import InputError

_RUN_DIR = "hydra.run.dir"
_SWEEP_DIR = "hydra.sweep.dir"
_ALTERNATIVES = {
    "launcher": "workers= and ray.address= say where a sweep runs; for Slurm see docs/cluster.md",
    "sweeper": "a list is swept, as in 'planner.p=[0.25,0.5]'",
    "mode": "add --multirun",
    "searchpath": "use --config-dir DIR",
    "name": "use name=, and ${name}",
    "chdir": "the working folder never changes",
    "subdir": "each job's folder is named after its overrides",
    "logging": "progress goes to stderr, and the config of each run to sweep.json",
    "verbose": "workers=0 runs in this process, for a debugger",
}
_OTHERWISE = "out=, hydra.run.dir and hydra.sweep.dir name the folder, and --help lists the keys"


def not_offered(key: str) -> InputError:
    hint = next((_ALTERNATIVES[word] for word in _ALTERNATIVES if word in key), _OTHERWISE)
    return InputError(f"Hydra's {key} is not offered; {hint}")


def without_hydra_keys(values: dict[str, Any], is_multirun: bool) -> dict[str, Any]:
    """Remove the `hydra.*` keys, and set `out` to the folder that they name."""
    rest = {key: value for key, value in values.items() if key != "hydra"}
    given = dict(_leaves("hydra", values.get("hydra", {})))
    if not given:
        return rest
    others = given.keys() - {_RUN_DIR, _SWEEP_DIR}
    if others:
        raise not_offered(min(others))
    first = next(iter(given))
    if rest.get("out") is not None:
        raise InputError(f"give out or {first}, not both")
    fitting = _SWEEP_DIR if is_multirun else _RUN_DIR
    rest["out"] = given.get(fitting, given[first])
    return rest


def _leaves(key: str, value: object) -> Iterator[tuple[str, object]]:
    if not isinstance(value, dict):
        yield key, value
        return
    for name, item in value.items():
        yield from _leaves(f"{key}.{name}", item)
