"""`runner.sweep`."""

import signal
import sys
from dataclasses import replace
from typing import Any

from domains import InputError
from runner.config.compose import compose_config
from runner.config.overrides import parse_command_line
from runner.config.parcels import Packer, parcel_at
from runner.config.sweep import build_sweep
from runner.execution.driver import run_sweep
from runner.execution.progress import announcing_compilation
from runner.notebook.apart import run_apart
from runner.notebook.arguments import overrides_of
from runner.report.results import Results, load


def sweep(*overrides: str, **keys: Any) -> Results:
    """Run a sweep or continue it, and return all that its folder holds.

    `keys` are the command line's: `sweep="smoke"`, `episodes=100`, `planner={"p": [0.25, 0.5]}`.
    `overrides` are the same as text. `instances` and `planners` may hold objects and classes too,
    in a list or in a dict by their names. An interrupt saves the finished episodes, and is raised.
    """
    if not all(isinstance(it, str) for it in overrides):
        raise InputError("give problems and planners by keyword: instances=[...], planners=[...]")
    config_dir = keys.pop("config_dir", None)
    flags = ["--config-dir", str(config_dir)] if config_dir else []
    (job,) = parse_command_line([*overrides, *flags])
    given = overrides_of(keys, Packer())
    job = replace(job, overrides=given | job.overrides | given)
    words = [*map(repr, overrides), *(f"{key}={_spell(value)}" for key, value in given.items())]
    call, is_watched = f"runner.sweep({', '.join(words)})", "ipykernel" in sys.modules
    is_watched |= sys.stderr.isatty()
    with announcing_compilation():
        built = build_sweep(compose_config(job), job.folder_name)
        if built.workers != 0:
            run_apart(built, call, is_watched)
        elif (status := run_sweep(built, call, has_caller=True, is_watched=is_watched)) > 128:
            signal.raise_signal(status - 128)  # the caller's own handler is back
    return load(built.out)


def _spell(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_spell, value))}]"
    if isinstance(value, dict) and list(value) == ["name"]:
        return _spell(value["name"])
    return parcel.label if (parcel := parcel_at(value)) else repr(value)
