"""`mdp-runner COMMAND` and `python -m runner...`: find the command, and run it.

A command is the module of its name in this package, with the functions `add_arguments(parser)` and
`execute(options)`. Only the chosen one is imported, so that `report` and `node` load no Numba.
"""

import atexit
import gc
import sys
import warnings
from importlib import import_module
from pathlib import Path
from typing import NoReturn

from runner.cli.parser import Parser
from runner.command import (
    PACKAGES,
    ROOT,
    SCRIPT,
    RunnerError,
    as_typed,
    exit_after,
    note_start_by_script,
    refuse_shadowed_packages,
    say,
)
from runner.own_folder import enter

COMMANDS = {
    "run": "run a sweep, or continue it",
    "tune": "tune planners with equal effort, and test them",
    "report": "tables and figures from sweep folders",
    "solve": "the optimal value of each instance",
    "replay": "play a saved episode again, and show a decision's search",
    "check": "look for mistakes in a planner, a problem or a sweep",
    "node": "run one node of a cluster",
}
_WITHOUT_USERS_CODE = ("report", "node")
_ALLOCATIONS_BETWEEN_COLLECTIONS = 50_000  # with Python's 700, they are a fifth of the start


def main() -> NoReturn:
    """Be the script `mdp-runner`."""
    note_start_by_script()

    def start() -> int:
        parser = Parser(SCRIPT)
        parser.add_argument("command", choices=COMMANDS, metavar="COMMAND", help="each has --help")
        parser.details = _list_commands
        command = parser.parse(sys.argv[1:2]).command
        return _start(command, sys.argv[2:])

    exit_after(start)


def run_as_module(command: str) -> NoReturn:
    """Be one command, under `python -m`."""

    def start() -> int:
        if command not in _WITHOUT_USERS_CODE:
            refuse_shadowed_packages()
        return _start(command, sys.argv[1:])

    exit_after(start)


def run_command(command: str, arguments: list[str]) -> int:
    """Parse a command's arguments, run it, and return its exit status. Errors are raised."""
    module = import_module(f"runner.cli.{command}")
    parser = Parser(as_typed(command))
    module.add_arguments(parser)
    return module.execute(parser.parse(arguments))


def _list_commands() -> str:
    lines = [f"  {name:<8}{purpose}" for name, purpose in COMMANDS.items()]
    return "\n".join(["commands:", *lines])


def _start(command: str, arguments: list[str]) -> int:
    """Run a command in a process that is its own."""
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # the system frees everything sooner than a last collection
    warnings.showwarning = _show_warning  # type: ignore[assignment]
    if command in _WITHOUT_USERS_CODE:
        return run_command(command, arguments)
    enter(Path.cwd())
    domains = import_module("domains")  # only now, since the folder may have one too
    try:
        return run_command(command, arguments)
    except domains.InputError as error:
        raise RunnerError(error) from None


def _show_warning(
    message: Warning | str, category: type[Warning], filename: str, lineno: int, *_: object
) -> None:
    """Show our own warnings as one line, since their place in our code is of no use to a user."""
    is_ours = any(Path(filename).is_relative_to(ROOT / package) for package in PACKAGES)
    if is_ours and issubclass(category, UserWarning):
        say(f"warning: {message}")
    else:
        say(warnings.formatwarning(message, category, filename, lineno).rstrip())
