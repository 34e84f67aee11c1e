"""`python -m runner.check`: everything that a sweep checks before it starts, and no more."""

from runner.command import run_as_module, spelt

USAGE = """\
usage: {command} MODULE:CLASS
       {command} sweep_file=PATH [KEY=VALUE ...]"""


def main(arguments: list[str]) -> int:
    from runner.config.compose import compose_config
    from runner.config.overrides import parse_command_line
    from runner.config.sweep import build_sweep

    if not arguments or {"-h", "--help"} & set(arguments):
        print(USAGE.format(command=spelt("check")))
        return 0
    if "=" not in arguments[0] and not arguments[0].startswith("-"):
        arguments = [
            "domain=python",
            f"instances={arguments[0]}",
            "planners=[random]",
            *arguments[1:],
        ]
    (job,) = parse_command_line(arguments)
    cells = build_sweep(compose_config(job)).cells
    print(f"no mistake found in {', '.join(dict.fromkeys(cell.instance.name for cell in cells))}")
    return 0


if __name__ == "__main__":
    run_as_module("check")
