"""`python -m runner.solve`: the optimal value of each instance."""

from runner.command import refuse_shadowed_packages, run_command

USAGE = """\
usage: python -m runner.solve domain=NAME instances=[...] [domain.KEY=VALUE ...] [memory_mb=256]

Prints a line an instance, ending in its optimal expected cost (or reward) without an end.
With horizon=N it is the value of N steps. Takes +sweep=, sweep_file=,
suite= and data_dir= as `python -m runner` does."""


def main(arguments: list[str]) -> int:
    from domains.core.errors import number, whole
    from planners import solve
    from planners.core.reachable import SOLVER_MEMORY_MB
    from runner.config.compose import compose_config
    from runner.config.overrides import parse_jobs
    from runner.config.sweep import instances_of
    from runner.config.values import blaming

    if not arguments or {"-h", "--help"} & set(arguments):
        print(USAGE)
        return 0
    (job,) = parse_jobs(arguments, multirun=False)
    memory_mb = number("memory_mb", job.overrides.pop("memory_mb", SOLVER_MEMORY_MB))
    horizon = job.overrides.pop("horizon", None)
    horizon = None if horizon is None else whole("horizon", horizon, 1, 10**6)
    groups = list(instances_of(compose_config(job)))
    for instance in {(it.key, it.name): it for _, group in groups for it in group}.values():
        label = " ".join(filter(None, (instance.domain, instance.name, instance.variant)))
        with blaming(label):
            value = solve(instance.problem, horizon=horizon, memory_mb=memory_mb)
        print(f"{label} {value:.6f}", flush=True)
    return 0


if __name__ == "__main__":
    refuse_shadowed_packages()

    from domains import InputError

    run_command(main, InputError)
