"""The commands in this process. Each takes a list of arguments, and raises its errors."""

from functools import partial

from runner.cli.main import run_command

check = partial(run_command, "check")
replay = partial(run_command, "replay")
report = partial(run_command, "report")
run = partial(run_command, "run")
solve = partial(run_command, "solve")
tune = partial(run_command, "tune")
