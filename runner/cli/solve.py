"""`mdp-runner solve`."""

from argparse import Namespace

from domains.core.errors import number, whole
from runner.cli.parser import Parser
from runner.config.compose import compose_config
from runner.config.overrides import parse_job, use_config
from runner.solve.values import default_memory_mb, optimal_values

_DESCRIPTION = """\
Prints a line for each instance, which ends in its optimal expected cost (or reward) over an
infinite horizon, or over its own horizon for a problem that is defined with one."""
_KEYS = """\
horizon=N gives the value of N steps. memory_mb is by default half of the free memory.
It takes +sweep=, sweep_file=, suite= and data_dir= as a sweep does."""
_MAX_HORIZON = 10**6


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s domain=NAME instances=[...] [domain.KEY=VALUE ...] [memory_mb=N]"
    parser.description = _DESCRIPTION
    parser.add_sweep()
    parser.epilog = _KEYS


def execute(options: Namespace) -> int:
    keys = use_config(options.config_dir, options.config_name) + options.keys
    job = parse_job(keys)
    memory_mb = number("memory_mb", job.overrides.pop("memory_mb", default_memory_mb()))
    horizon = job.overrides.pop("horizon", None)
    if horizon is not None:
        horizon = whole("horizon", horizon, 1, _MAX_HORIZON)
    for label, value in optimal_values(compose_config(job), horizon, memory_mb):
        print(f"{label} {value:.6f}", flush=True)
    return 0
