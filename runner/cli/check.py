"""`mdp-runner check`."""

from argparse import Namespace

from runner.check.planner import check_planner
from runner.check.subjects import check_problem, check_sweep, is_planner
from runner.cli.parser import Parser
from runner.config.overrides import use_config

_USAGE = """\
%(prog)s MODULE:PLANNER [KEY=VALUE ...]
       %(prog)s MODULE:PROBLEM [KEY=VALUE ...]
       %(prog)s sweep_file=PATH [KEY=VALUE ...]"""
_DESCRIPTION = """\
A planner is a class with a method act, or a preset. It plays small problems with known optima.
The check reports errors, illegal actions, overruns of the budget, and results that depend on
anything but the seed. Its status is 1 if it finds any.

A problem or a sweep gets the checks that precede every sweep, and nothing is played."""
_KEYS = """\
A sweep's keys, such as planner.OPTION=, iterations=, domain= and instances=, change what is
played."""


def add_arguments(parser: Parser) -> None:
    parser.usage = _USAGE
    parser.description = _DESCRIPTION
    parser.add_sweep()
    parser.epilog = _KEYS


def execute(options: Namespace) -> int:
    keys = use_config(options.config_dir, options.config_name) + options.keys
    name = next((word for word in keys if "=" not in word), None)
    if name is None:
        check_sweep(keys)
        return 0
    keys.remove(name)
    if is_planner(name):
        return check_planner(name, keys, options.config_dir)
    check_problem(name, keys)
    return 0
