"""`python -m runner`: check every job first, then run them."""

import pkgutil
import shlex
from collections.abc import Callable
from contextlib import suppress

import yaml

from domains import InputError
from runner.command import Caller, as_typed
from runner.config.catalogue import catalogue, installed
from runner.config.compose import Config, compose_config
from runner.config.groups import resolved
from runner.config.overrides import parse_command_line
from runner.config.sweep import Sweep, build_sweep
from runner.credentials import without_credentials
from runner.execution.progress import announcing_compilation

USAGE = """\
usage: {run} [+sweep=NAME | sweep_file=PATH] [KEY=VALUE ...] [--multirun] [--cfg job]

{examples}

Running a command again continues it. --cfg prints the config and stops. --multirun runs a job
for each of KEY=A,B in a folder of its own. --config-dir DIR adds your own DIR/sweep/*.yaml and
DIR/planners/*.yaml. See also the commands tune, report, replay, solve and check.

keys:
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


def main(arguments: list[str]) -> int:
    if not arguments or {"-h", "--help"} & set(arguments):
        print(help_text())
        return 0
    return run_jobs("run", arguments, build_sweep, "runner.execution.driver:run_sweep")


def run_jobs(
    command: str, arguments: list[str], build: Callable[[Config, str], Sweep], driver: str
) -> int:
    """Check every job of a command line, then run them, and return the exit status.

    Args:
        command: The command's name.
        arguments: Its arguments.
        build: Checks a job's config, given the name of its folder.
        driver: The `module:function` that runs a job. A refusal need not wait for its import.
    """
    switches = "--multirun", "--run", "--cfg", "--resolve"
    jobs = parse_command_line(arguments, switches, takes_ranges=command == "tune")
    if jobs[0].is_only_shown:
        configs = [resolved(compose_config(job)) for job in jobs]
        text = yaml.safe_dump_all(configs, sort_keys=False, allow_unicode=True)
        print(without_credentials(text), end="")
        return 0
    with announcing_compilation():
        sweeps = [build(compose_config(job), job.folder_name) for job in jobs]
        status, caller = 0, Caller(f"{as_typed(command)} {shlex.join(arguments)}")
        for sweep in sweeps:
            status = max(status, pkgutil.resolve_name(driver)(sweep, caller))
            if status > 128:  # stopped by a signal
                break
    return status


def help_text() -> str:
    run, domains = as_typed("run"), installed("domain").values()
    examples = "\n".join(f"  {run} {it['example']}" for it in domains if "example" in it)
    sections = [USAGE.format(run=run, examples=examples)]
    for title, group in (("sweeps", "sweep"), ("domains", "domain"), ("presets", "planners")):
        lines = [f"{title}:"]
        for name in catalogue(group):
            with suppress(InputError):  # a user's file that is broken says so when it is used
                lines.append(f"  {name:<22} {catalogue(group)[name].get('description', '')}")
        sections.append("\n".join(lines))
    return "\n\n".join(sections)
