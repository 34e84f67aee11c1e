"""`mdp-runner`, and what its commands share: errors meant for the user, and how they are shown."""

import gc
import os
import sys
import warnings
from collections.abc import Callable
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import NamedTuple, NoReturn

from runner import __version__
from runner.credentials import without_credentials
from runner.own_folder import ROOT as ROOT
from runner.own_folder import enter

_COMMANDS = {
    "run": ("runner.cli", "run a sweep, or continue it"),
    "tune": ("runner.tuning.cli", "tune planners with equal effort, and test them"),
    "report": ("runner.report.__main__", "tables and figures from sweep folders"),
    "solve": ("runner.solve", "the optimal value of each instance"),
    "replay": ("runner.replay.cli", "play a saved episode again, and show a decision's search"),
    "check": ("runner.check", "look for mistakes in a planner, a problem or a sweep"),
    "node": ("runner.node", "run one node of a cluster"),
}
_WITHOUT_USERS_CODE = ("report", "node")
_PACKAGES = ("domains", "planners", "runner")
_program = "python -m runner"


class RunnerError(Exception):
    """A sweep's folder or cluster cannot be used. The message names the cause."""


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


def as_typed(command: str) -> str:
    """Return how to type a command: with `mdp-runner` or `python -m`, as the user did."""
    if _program == "mdp-runner":
        return f"{_program} {command}"
    return {"run": _program, "tune": f"{_program}.tuning"}.get(command, f"{_program}.{command}")


def main() -> NoReturn:
    global _program
    _program, command = "mdp-runner", next(iter(sys.argv[1:]), "--help")
    if command in _COMMANDS:
        exit_after(lambda: _start(command, sys.argv[2:]))
    if command == "--version":
        sys.exit(_print_version())
    lines = [f"  {name:<8}{purpose}" for name, (_, purpose) in _COMMANDS.items()]
    usage = "\n".join(
        ["usage: mdp-runner COMMAND [--help | ...]", "       mdp-runner --version", "", *lines]
    )
    if command in ("-h", "--help"):
        print(usage)
        sys.exit(0)
    say(f"error: unknown command {command!r}\n{usage}")
    sys.exit(2)


def run_as_module(command: str) -> NoReturn:
    def start() -> int:
        if command not in _WITHOUT_USERS_CODE:
            refuse_shadowed_packages()
        return _start(command, sys.argv[1:])

    exit_after(start)


def _print_version() -> int:
    print(f"mdp-runner {__version__}")
    return 0


def _start(command: str, arguments: list[str]) -> int:
    if "--version" in arguments:
        return _print_version()
    warnings.showwarning = _show_warning  # type: ignore[assignment]
    if command in _WITHOUT_USERS_CODE:
        return import_quickly(_COMMANDS[command][0]).main(arguments)
    enter(Path.cwd())
    try:
        return import_quickly(_COMMANDS[command][0]).main(arguments)
    except import_module("domains").InputError as error:
        raise RunnerError(error) from None


def import_quickly(name: str) -> ModuleType:
    """Import a module while the garbage collector, which would find nothing, rests."""
    gc.disable()
    try:
        return import_module(name)
    finally:
        gc.freeze()
        gc.enable()


def _show_warning(
    message: Warning | str, category: type[Warning], filename: str, lineno: int, *_: object
) -> None:
    """Show our own warnings as one line, since their place in our code is of no use to a user."""
    is_ours = any(Path(filename).is_relative_to(ROOT / name) for name in _PACKAGES)
    usual = warnings.formatwarning(message, category, filename, lineno).rstrip()
    say(f"warning: {message}" if is_ours and issubclass(category, UserWarning) else usual)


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
    gc.freeze()  # or Python would take half a second to free objects one by one
    sys.exit(status)


def refuse_shadowed_packages() -> None:
    """Python looks in the working folder first, where a user may well have a planners.py."""
    for package in ("domains", "planners"):
        spec = find_spec(package)
        if spec and spec.origin and Path(spec.origin).resolve().parent != ROOT / package:
            raise RunnerError(
                f"{spec.origin} hides the package {package!r}; give it another name, or use the "
                "command mdp-runner, which keeps the two apart"
            )
