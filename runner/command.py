"""What all parts of the runner share with its commands: how they speak to the user, and fail."""

import os
import sys
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple, NoReturn

from runner.credentials import without_credentials
from runner.own_folder import ROOT as ROOT

PACKAGES = ("domains", "planners", "runner")
SCRIPT = "mdp-runner"
_was_started_by_script = False


class RunnerError(Exception):
    """A sweep's folder or cluster cannot be used. The message names the cause.

    Example:
        >>> from runner.report import RunnerError, load
        >>> try:
        ...     load("no/such/folder")
        ... except RunnerError as error:
        ...     print("no/such/folder" in str(error))
        True
    """


class Caller(NamedTuple):
    """Who asked for a sweep, and how.

    Attributes:
        command: How the user started it, for the folder's record and for advice on continuing.
        shows_tables: Whether it shows the tables itself, as Python code does.
        is_watching: Whether to show progress by redrawing one line, as a notebook needs.
    """

    command: str
    shows_tables: bool = False
    is_watching: bool = False


def say(message: str) -> None:
    print(without_credentials(message), file=sys.stderr, flush=True)


def note_start_by_script() -> None:
    """Have `as_typed` speak of `mdp-runner` from now on."""
    global _was_started_by_script
    _was_started_by_script = True


def as_typed(command: str) -> str:
    """Return how to type a command: with `mdp-runner` or `python -m`, as the user did."""
    if _was_started_by_script:
        return f"{SCRIPT} {command}"
    modules = {"run": "runner", "tune": "runner.tuning"}
    module = modules.get(command, f"runner.{command}")
    return f"python -m {module}"


def exit_after(work: Callable[[], int]) -> NoReturn:
    """Run a command, show a `RunnerError` as one line, and exit with the command's status."""
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    try:
        status = work()
        sys.stdout.flush()
    except RunnerError as error:
        say(f"error: {error}")
        status = 2
    except KeyboardInterrupt:
        status = 130
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 141
    sys.exit(status)


def refuse_shadowed_packages() -> None:
    """Python looks in the working folder first, where a user may well have a planners.py."""
    for package in ("domains", "planners"):
        spec = find_spec(package)
        if spec and spec.origin and Path(spec.origin).resolve().parent != ROOT / package:
            raise RunnerError(
                f"{spec.origin} hides the package {package!r}; give it another name, or use the "
                f"command {SCRIPT}, which keeps the two apart"
            )
