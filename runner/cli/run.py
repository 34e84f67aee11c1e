"""`mdp-runner run`."""

from argparse import Namespace
from contextlib import suppress

from domains import InputError
from runner.cli.jobs import run_jobs
from runner.cli.parser import Parser
from runner.command import as_typed
from runner.config.catalogue import catalogue, installed
from runner.config.sweep import build_sweep
from runner.execution.driver import run_sweep

_DESCRIPTION = """\
Runs a sweep. Running a command again continues it.
See also the commands tune, report, replay, solve and check."""
_KEYS = """\
keys:
  +sweep, sweep_file     a sweep to start from: by its name, or your own file
  episodes, seed         episodes for each cell; the root seed
  domain, instances      a domain; its files, globs, folders or names
  planners               presets, or module:Class for your own
  iterations, windows    budgets for each decision, such as [100,1000] and [10ms,1s]
  samples                or budgets of simulated steps, which are fair across languages
  setup_limit            the time that a planner may take to set up for an instance, such as 1s
  clock                  wall, or cpu to measure windows in CPU time on a shared machine
  runs                   independent set-ups of each planner that trains or learns (10)
  domain.KEY             a domain's option; a list is swept
  planner.KEY            an option of every planner that has it; planner.PRESET.KEY for one
  target_error           run each cell until its standard error is this small
  suite, data_dir        generated or paper instances; where the paper's files are
  out                    the sweep's folder, by default outputs/NAME
  workers, ray.address   actors (0 runs in this process); a cluster to join
  episode_timeout        fail a cell whose episode takes longer, such as 10min
  setup_timeout          the same for the `prepare` of a planner of your own"""


def add_arguments(parser: Parser) -> None:
    parser.usage = "%(prog)s [+sweep=NAME | sweep_file=PATH] [KEY=VALUE ...] [options]"
    parser.description = _DESCRIPTION
    parser.add_jobs()
    parser.details = _details


def execute(options: Namespace) -> int:
    return run_jobs("run", options, build_sweep, run_sweep)


def _details() -> str:
    sections = [
        _examples(),
        _KEYS,
        _listing("sweeps", "sweep"),
        _listing("domains", "domain"),
        _listing("presets", "planners"),
    ]
    return "\n\n".join(sections)


def _examples() -> str:
    lines = ["examples:"]
    for domain in installed("domain").values():
        if "example" in domain:
            lines.append(f"  {as_typed('run')} {domain['example']}")
    return "\n".join(lines)


def _listing(title: str, group: str) -> str:
    files = catalogue(group)
    lines = [f"{title}:"]
    for name in files:
        with suppress(InputError):  # a user's file that is broken says so when it is used
            lines.append(f"  {name:<22} {files[name].get('description', '')}")
    return "\n".join(lines)
