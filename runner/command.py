"""What the commands share: errors that are meant for the user, and how they are shown."""

import os
import sys
from collections.abc import Callable
from importlib.util import find_spec
from pathlib import Path
from typing import NoReturn

from runner.credentials import without_credentials

ROOT = Path(__file__).resolve().parents[1]


class RunnerError(Exception):
    """The message names the cause and needs no traceback."""


def say(message: str) -> None:
    print(without_credentials(message), file=sys.stderr, flush=True)


def run_command(main: Callable[[list[str]], int], *expected: type[Exception]) -> NoReturn:
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="backslashreplace")  # type: ignore[union-attr]
    refusals: tuple[type[Exception], ...] = (RunnerError, *expected)
    try:
        status = main(sys.argv[1:])
        sys.stdout.flush()
    except refusals as error:
        say(f"error: {error}")
        status = 2
    except KeyboardInterrupt:
        status = 130
    except BrokenPipeError:  # as after `| head`
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        status = 141
    sys.exit(status)


def refuse_shadowed_packages() -> None:
    """`python -m` looks in the working folder first, where a user may well have a planners.py."""
    for package in ("domains", "planners"):
        spec = find_spec(package)
        if spec and spec.origin and Path(spec.origin).resolve().parent != ROOT / package:
            sys.exit(f"error: {spec.origin} hides the package {package!r}; give it another name")
