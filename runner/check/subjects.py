"""Tells a planner from a problem, and checks the things that need no playing."""

from domains.core.errors import require
from domains.core.imports import import_object
from runner.config.compose import compose_config
from runner.config.overrides import parse_job
from runner.config.sweep import Sweep, build_sweep
from runner.config.user_code import is_import_path, running_user_code
from runner.own_folder import own_import_path


def is_planner(name: str) -> bool:
    """Tell a planner from a problem. A class with the methods of neither is refused."""
    if not is_import_path(name):
        return True
    with running_user_code(f"importing {name}"):
        found = import_object(own_import_path(name))
    if hasattr(found, "act") or hasattr(found, "sample_action"):
        return True
    require(
        not isinstance(found, type) or hasattr(found, "actions"),
        f"{name} is neither a planner, which needs a method act(problem, state, budget, rng), "
        "nor a problem, which needs a method actions(state)",
    )
    return False


def check_problem(name: str, keys: list[str]) -> None:
    check_sweep(["domain=python", f"instances={name}", "planners=[random]", *keys])


def check_sweep(keys: list[str]) -> None:
    """Make the checks that precede every sweep. A mistake raises an `InputError`."""
    names = dict.fromkeys(cell.instance.name for cell in sweep_of(keys).cells)
    print(f"no mistake found in {', '.join(names)}")


def sweep_of(keys: list[str]) -> Sweep:
    return build_sweep(compose_config(parse_job(keys)))
