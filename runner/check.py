"""`python -m runner.check`: everything that a sweep checks before it starts, and no more."""

from runner.command import refuse_shadowed_packages, run_command

USAGE = """\
usage: python -m runner.check MODULE:CLASS
       python -m runner.check sweep_file=PATH [KEY=VALUE ...]"""


def main(arguments: list[str]) -> int:
    from runner.config.compose import compose_config
    from runner.config.overrides import parse_jobs
    from runner.config.sweep import build_sweep

    if not arguments or {"-h", "--help"} & set(arguments):
        print(USAGE)
        return 0
    if "=" not in arguments[0]:
        arguments = [
            "domain=python",
            f"instances={arguments[0]}",
            "planners=[random]",
            *arguments[1:],
        ]
    (job,) = parse_jobs(arguments, multirun=False)
    cells = build_sweep(compose_config(job)).cells
    print(f"no mistake found in {', '.join(dict.fromkeys(cell.instance.name for cell in cells))}")
    return 0


if __name__ == "__main__":
    refuse_shadowed_packages()

    from domains import InputError

    run_command(main, InputError)
