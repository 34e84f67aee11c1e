"""`python -m runner`: check every job first, then run them."""

import shlex
from contextlib import suppress

import yaml

from domains import InputError
from runner.command import as_typed
from runner.config.catalogue import catalogue, installed
from runner.config.compose import compose_config
from runner.config.groups import resolved
from runner.config.overrides import Job, parse_command_line
from runner.config.sweep import build_sweep
from runner.credentials import without_credentials
from runner.execution.progress import announcing_compilation

USAGE = """\
usage: {run} [+sweep=NAME | sweep_file=PATH] [KEY=VALUE ...] [--multirun] [--cfg job]

{examples}

Running a command again continues it. --cfg prints the config and stops. --multirun runs a job
for each of KEY=A,B in a folder of its own. --config-dir DIR adds your own DIR/sweep/*.yaml and
DIR/planners/*.yaml. See also the commands report, replay, solve and check.

keys:
  episodes, seed         episodes for each cell; the root seed
  domain, instances      a domain; its files, globs, folders or names
  planners               presets, or module:Class for your own
  iterations, windows    budgets for each decision, such as [100,1000] and [10ms,1s]
  samples                or budgets of simulated steps, which are fair across languages
  setup_limit            the time that a planner may take to set up for an instance, such as 1s
  domain.KEY             a domain's option; a list is swept
  planner.KEY            an option of every planner that has it; planner.PRESET.KEY for one
  target_error           run each cell until its standard error is this small
  suite, data_dir        generated or paper instances; where the paper's files are
  out                    the sweep's folder, by default outputs/NAME
  workers, ray.address   actors (0 runs in this process); a cluster to join
  episode_timeout        fail a cell whose episode takes longer, such as 10min"""


def main(arguments: list[str]) -> int:
    if not arguments or {"-h", "--help"} & set(arguments):
        print(help_text())
        return 0
    jobs = parse_command_line(arguments, ("--multirun", "--run", "--cfg", "--resolve"))
    if jobs[0].is_only_shown:
        configs = [resolved(compose_config(job)) for job in jobs]
        text = yaml.safe_dump_all(configs, sort_keys=False, allow_unicode=True)
        print(without_credentials(text), end="")
        return 0
    with announcing_compilation():
        return _run(jobs, f"{as_typed('run')} {shlex.join(arguments)}")


def _run(jobs: list[Job], command: str) -> int:
    sweeps = [build_sweep(compose_config(job), job.folder_name) for job in jobs]

    from runner.execution.driver import Caller, run_sweep  # a refusal need not wait for it

    status = 0
    for sweep in sweeps:
        status = max(status, run_sweep(sweep, Caller(command)))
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
