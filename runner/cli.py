"""`python -m runner`: check every job first, then run them."""

import shlex

import yaml

from domains import InputError
from runner.config.catalogue import catalogue
from runner.config.compose import compose_config
from runner.config.groups import resolved
from runner.config.overrides import parse_jobs
from runner.config.sweep import build_sweep
from runner.credentials import without_credentials

USAGE = """\
usage: python -m runner [+sweep=NAME | sweep_file=PATH] [KEY=VALUE ...] [--multirun] [--cfg]

{examples}

Running a command again continues it. --cfg prints the config and stops. --multirun runs a job
for each of KEY=A,B in a folder of its own. See also runner.report, runner.replay, runner.solve.

keys:
  episodes, seed         episodes a cell; the root seed
  domain, instances      a domain; its files, globs, folders or names
  planners               presets, or module:Class for your own
  iterations, windows    budgets for a decision, such as [100,1000] and [10ms,1s]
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
    if "--cfg" in arguments:  # Hydra spells it `--cfg job`
        arguments = [argument for argument in arguments if argument not in ("job", "--resolve")]
    flags = {argument for argument in arguments if argument.startswith("-")}
    for flag in sorted(flags - {"-m", "--multirun", "--cfg"}):
        raise InputError(f"unknown option {flag}; for a sweep file of your own use sweep_file=PATH")
    overrides = [argument for argument in arguments if argument not in flags]
    jobs = parse_jobs(overrides, multirun=bool(flags & {"-m", "--multirun"}))
    if "--cfg" in flags:
        configs = [resolved(compose_config(job)) for job in jobs]
        text = yaml.safe_dump_all(configs, sort_keys=False, allow_unicode=True)
        print(without_credentials(text), end="")
        return 0
    sweeps = [build_sweep(compose_config(job), job.folder_name) for job in jobs]

    from runner.execution.driver import run_sweep  # a refusal need not wait for its imports

    status = 0
    for sweep in sweeps:
        status = max(status, run_sweep(sweep, f"python -m runner {shlex.join(arguments)}"))
        if status > 128:  # stopped by a signal
            break
    return status


def help_text() -> str:
    examples = [it["example"] for it in catalogue("domain").values() if "example" in it]
    sections = [USAGE.format(examples="\n".join(f"  python -m runner {it}" for it in examples))]
    for title, group in (("sweeps", "sweep"), ("domains", "domain"), ("presets", "planners")):
        lines = [
            f"  {name:<22} {entry.get('description', '')}"
            for name, entry in catalogue(group).items()
        ]
        sections.append("\n".join([f"{title}:", *lines]))
    return "\n\n".join(sections)
