"""`runner.sweep` and `runner.tune`: the commands as calls from Python."""

import importlib
import signal
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from domains import InputError
from runner.command import Caller
from runner.config.compose import Config, compose_config
from runner.config.overrides import parse_job, use_config
from runner.config.pickled_objects import ObjectNamer, object_at
from runner.config.sweep import Sweep, build_sweep
from runner.config.tuning import build_tuning
from runner.execution.driver import run_sweep
from runner.execution.progress import announcing_compilation
from runner.identity.modules import local_modules
from runner.identity.reads import forget_kept
from runner.notebook.arguments import overrides_of
from runner.notebook.driver_process import run_in_subprocess
from runner.report.results import Results, load
from runner.tuning.driver import run_tuning


def sweep(*overrides: str, **keys: Any) -> Results:
    """Run a sweep, or continue it, and return its results.

    Args:
        *overrides: Keys as text, exactly as on the command line, such as `"planner.p=0.25"`.
        **keys: The command line's keys as Python values, such as `sweep="smoke"`, `episodes=100`
            or `planner={"p": [0.25, 0.5]}`. `instances` and `planners` may also hold objects and
            classes: in a list, or in a dict whose keys become their names in the table.

    Returns:
        Everything in the sweep's folder, as `runner.report.load` gives it. A cell that failed
        raises nothing: its error is shown under the table.

    Raises:
        InputError: A key, a file or a class is wrong.
        RunnerError: The folder or the cluster cannot be used.
        KeyboardInterrupt: You interrupted it. The finished episodes are saved.
    """
    return _call("sweep", overrides, keys, build_sweep, run_sweep)


def tune(*overrides: str, **keys: Any) -> Results:
    """Tune planners with equal effort, and test them on other instances. Or continue doing so.

    Args:
        *overrides: Keys as text, exactly as for `mdp-runner tune`, such as
            `"planner.p=interval(0,1)"`.
        **keys: Keys as Python values, as for `sweep`. A range is text, such as
            `planner={"p": "interval(0,1)"}`. The keys of the tuning itself go in a dict, such as
            `tune={"instances": ["gen20-11..20"], "episodes": 3000}`.

    Returns:
        The results of the test, in which each planner also appears as `NAME_tuned`.

    Raises:
        InputError: A key, a range, a file or a class is wrong, or the instances overlap.
        RunnerError: The folder or the cluster cannot be used.
        KeyboardInterrupt: You interrupted it. The finished episodes are saved.
    """
    return _call("tune", overrides, keys, build_tuning, run_tuning)


def _call(
    name: str,
    overrides: tuple[str, ...],
    keys: dict[str, Any],
    build: Callable[[Config, str], Sweep],
    run: Callable[..., int],
) -> Results:
    if not all(isinstance(override, str) for override in overrides):
        raise InputError("give problems and planners by keyword: instances=[...], planners=[...]")
    config_dir = keys.pop("config_dir", None)
    use_config(str(config_dir) if config_dir else None)
    job = parse_job(list(overrides), takes_ranges=name == "tune")
    namer = ObjectNamer()
    given = overrides_of(keys, namer)
    # Keywords come first, so that text such as "planner.p=1" can add to them, but they win a tie.
    job = replace(job, overrides=given | job.overrides | given)
    is_watching = "ipykernel" in sys.modules or sys.stderr.isatty()
    command = _format_call(name, overrides, given)
    caller = Caller(command, shows_tables=True, is_watching=is_watching)
    with announcing_compilation(), _importing_afresh(namer):
        built = build(compose_config(job), job.folder_name)
        if built.workers != 0:
            run_in_subprocess(run, built, caller)
        else:
            status = run(built, caller)
            if status > 128:
                signal.raise_signal(status - 128)  # the caller's own handler is back
    return load(built.out)


@contextmanager
def _importing_afresh(namer: ObjectNamer) -> Iterator[None]:
    """Hide the user's modules for a while, so that a name stands for what its file says now.

    The modules of the objects that were given stay, since those run as the caller has them.
    """

    def hide() -> dict[str, Any]:
        names = local_modules()
        # A compiled extension cannot be imported twice.
        compiled = [name for name in names if str(sys.modules[name].__file__).endswith(".so")]
        staying = {name.partition(".")[0] for name in [*namer.modules, *compiled]}
        names = [name for name in names if name.partition(".")[0] not in staying]
        return {name: sys.modules.pop(name) for name in names}

    hidden = hide()
    forget_kept()
    importlib.invalidate_caches()
    try:
        yield
    finally:
        hide()
        sys.modules |= hidden


def _format_call(name: str, overrides: tuple[str, ...], keys: dict[str, Any]) -> str:
    words = [repr(override) for override in overrides]
    words += [f"{key}={_format_value(value)}" for key, value in keys.items()]
    return f"runner.{name}({', '.join(words)})"


def _format_value(value: object) -> str:
    if isinstance(value, list):
        return f"[{', '.join(map(_format_value, value))}]"
    if isinstance(value, dict) and list(value) == ["name"]:
        return _format_value(value["name"])
    given = object_at(value)
    return given.label if given else repr(value)
