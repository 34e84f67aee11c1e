"""What `run` and `tune` share: check every job of a command line first, and then run them."""

import shlex
from argparse import Namespace
from collections.abc import Callable
from typing import TypeVar

import yaml

from runner.command import Caller, RunnerError, as_typed
from runner.config.compose import Config, compose_config
from runner.config.groups import resolved
from runner.config.overrides import Job, parse_jobs, use_config
from runner.config.sweep import Sweep
from runner.credentials import without_credentials
from runner.execution.progress import announcing_compilation

_Built = TypeVar("_Built", bound=Sweep)


def run_jobs(
    command: str,
    options: Namespace,
    build: Callable[[Config, str], _Built],
    drive: Callable[[_Built, Caller], int],
) -> int:
    """Run the jobs, or only print their configs, and return the exit status.

    Args:
        command: The command's name.
        options: Those of `Parser.add_jobs`.
        build: Checks a job's config, given the name of its folder.
        drive: Runs what `build` has returned.
    """
    if options.cfg not in (None, "job"):
        raise RunnerError(f"Hydra's --cfg {options.cfg} is not offered; --cfg job has every key")
    keys = use_config(options.config_dir, options.config_name) + options.keys
    jobs = parse_jobs(keys, multirun=options.multirun, takes_ranges=command == "tune")
    if options.cfg:
        _print_configs(jobs)
        return 0
    caller = Caller(f"{as_typed(command)} {shlex.join(options.arguments)}")
    status = 0
    with announcing_compilation():
        sweeps = [build(compose_config(job), job.folder_name) for job in jobs]
        for sweep in sweeps:
            status = max(status, drive(sweep, caller))
            if status > 128:  # stopped by a signal
                break
    return status


def _print_configs(jobs: list[Job]) -> None:
    configs = [resolved(compose_config(job)) for job in jobs]
    text = yaml.safe_dump_all(configs, sort_keys=False, allow_unicode=True)
    print(without_credentials(text), end="")
