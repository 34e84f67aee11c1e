"""`mdp-runner check`: look for mistakes in a planner, a problem or a sweep, and save nothing."""

from runner.command import as_typed

USAGE = """\
usage: {command} MODULE:PLANNER [KEY=VALUE ...]
       {command} MODULE:PROBLEM [KEY=VALUE ...]
       {command} sweep_file=PATH [KEY=VALUE ...]

A planner is a class with a method act, or a preset. It plays small problems with known optima.
The check reports errors, illegal actions, overruns of the budget, and results that depend on
anything but the seed. Its status is 1 if it finds any. A sweep's keys, such as planner.OPTION=,
iterations=, domain= and instances=, change what is played.

A problem or a sweep gets the checks that precede every sweep, and nothing is played."""


def main(arguments: list[str]) -> int:
    from runner.config.compose import compose_config
    from runner.config.overrides import parse_command_line
    from runner.config.sweep import build_sweep

    if not arguments or {"-h", "--help"} & set(arguments):
        print(USAGE.format(command=as_typed("check")))
        return 0
    name, *others = arguments
    if "=" not in name and not name.startswith("-"):
        if _is_planner(name):
            from runner.check.planner import check_planner

            return check_planner(name, others)
        arguments = ["domain=python", f"instances={name}", "planners=[random]", *others]
    (job,) = parse_command_line(arguments)
    cells = build_sweep(compose_config(job)).cells
    print(f"no mistake found in {', '.join(dict.fromkeys(cell.instance.name for cell in cells))}")
    return 0


def _is_planner(name: str) -> bool:
    """Tell a planner from a problem. A class with the methods of neither is refused."""
    from domains.core.errors import require
    from domains.core.imports import import_object
    from runner.config.user_code import is_import_path, running_user_code
    from runner.own_folder import own_import_path

    if not is_import_path(name):
        return True
    with running_user_code(f"importing {name}"):
        found = import_object(own_import_path(name))
    is_planner = hasattr(found, "act") or hasattr(found, "sample_action")
    require(
        is_planner or not isinstance(found, type) or hasattr(found, "actions"),
        f"{name} is neither a planner, which needs a method act(problem, state, budget, rng), "
        "nor a problem, which needs a method actions(state)",
    )
    return is_planner
