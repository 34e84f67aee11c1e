"""The options of planners that run in another process, as presets and entries give them."""

import inspect
from collections.abc import Mapping
from pathlib import Path
from typing import Any

from domains.core.errors import InputError, require
from domains.core.imports import import_object
from planners.outside.agent_host import SUPPLIED
from planners.outside.agents import BaseAgent, JaxPlan
from planners.outside.command import placeholders
from planners.outside.planner import CommandPlanner, OutsidePlanner
from planners.outside.program import Program
from planners.outside.rddlsim import RddlsimClient
from runner.config.user_code import running_user_code
from runner.config.values import listed
from runner.identity.cells import NOT_IN_IDS

OUTSIDE: dict[str, type[OutsidePlanner]] = {
    kind.__name__: kind for kind in (RddlsimClient, Program, BaseAgent, JaxPlan)
}
# These say where a planner is, and would make its label too long for a table.
_NOT_IN_LABELS = (*NOT_IN_IDS, "command", "files", "links", "home")


def option_names(algorithm: str, options: Mapping[str, Any]) -> list[str]:
    """List a planner's options: its class's, and those that its command or constructor takes."""
    kind, own = OUTSIDE[algorithm], list(options)
    if issubclass(kind, CommandPlanner):
        used = placeholders(map(str, listed(options.get("command"))))
        own += [name for name in used if name not in kind.runtime_names]
    elif kind is BaseAgent and "agent" in options:
        parameters = inspect.signature(import_object(options["agent"])).parameters
        own += [name for name in parameters if name not in SUPPLIED]
    return [*kind.option_names(), *own]


def as_choices(algorithm: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """Wrap each value that is a list by nature, such as a command, so that it is not swept."""

    def is_one_list(name: str, value: Any) -> bool:
        is_swept = isinstance(value, list) and value and all(isinstance(it, list) for it in value)
        return name in OUTSIDE[algorithm].list_options and not is_swept

    return {name: [it] if is_one_list(name, it) else it for name, it in options.items()}


def shown_options(
    chosen: Mapping[str, Any], preset: Mapping[str, Any], swept: set[str]
) -> dict[str, Any]:
    """Pick the options that a label shows."""
    for name in swept & set(NOT_IN_IDS):
        raise InputError(f"{name} changes no result, so it takes one value")
    return {
        name: " ".join(map(str, value)) if isinstance(value, list) else value
        for name, value in chosen.items()
        if name in swept or (name not in _NOT_IN_LABELS and value != preset.get(name))
    }


def checked_options(
    algorithm: str, options: dict[str, Any], name: str, folder: Path | None
) -> dict[str, Any]:
    """Check that the planner can start on this machine, and return its options with `directory`.

    Relative paths start from `folder`, the sweep file's, if the program is found from there. If it
    is not, they start from the current folder.
    """
    kind = OUTSIDE[algorithm]
    planner = kind.from_options(options)
    for unset in planner.unset_options() if isinstance(planner, CommandPlanner) else ():
        raise InputError(f"it needs the option {unset}: add planner.{name}.{unset}=...")
    if isinstance(planner, BaseAgent):
        with running_user_code(f"importing {planner.agent}"):
            planner.check_arguments()
    own, reasons = Path(str(options.get("directory", "."))).expanduser(), []
    for directory in (it / own for it in (folder, Path()) if it and (it / own).is_dir()):
        placed = options | {"directory": str(directory.resolve())}
        reasons.append(kind.from_options(placed).missing())
        if not reasons[-1]:
            return placed
    require(reasons, f"directory={own} is not a folder")
    raise InputError(reasons[0])
