"""`python -m runner.solve`: the optimal value of each instance."""

from runner.command import as_typed, run_as_module

USAGE = """\
usage: {command} domain=NAME instances=[...] [domain.KEY=VALUE ...] [memory_mb=N]

Prints a line for each instance, which ends in its optimal expected cost (or reward) over an
infinite horizon, or over its own horizon for a problem that is defined with one.
horizon=N gives the value of N steps. memory_mb is by default half of the free memory.
It takes +sweep=, sweep_file=, suite= and data_dir= as a sweep does."""


def main(arguments: list[str]) -> int:
    from domains.core.errors import number, whole
    from planners import solve
    from planners.core.graph import MAX_MEMORY_MB
    from runner.config.compose import compose_config
    from runner.config.overrides import parse_command_line
    from runner.config.sweep import instances_of
    from runner.config.values import blaming
    from runner.host import free_memory_mb

    if not arguments or {"-h", "--help"} & set(arguments):
        print(USAGE.format(command=as_typed("solve")))
        return 0
    (job,) = parse_command_line(arguments)
    usual = min(int(free_memory_mb() / 2), MAX_MEMORY_MB)
    memory_mb = number("memory_mb", job.overrides.pop("memory_mb", usual))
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
    run_as_module("solve")
