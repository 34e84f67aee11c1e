"""How long a user waits for small things, in units of the time to import the libraries."""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from itertools import count
from pathlib import Path

from benchmarks.common import print_row
from benchmarks.rddl import PROBLEMS
from runner.host import describe_host

UNIT = ["-c", "import numba, pandas, pyarrow, hydra, ray"]
TRIVIAL = ["instances=[gen10-1]", "planners=[random]", "episodes=2"]
RDDL = [
    "domain=rddl",
    f"instances=[{','.join(f'{name}/1..2' for name in PROBLEMS)}]",
    "planners=[noop,random,uct_random,aot_random]",
    "iterations=[10]",
    "episodes=10",
]
CTP20 = ["+sweep=ctp20", "episodes=2", "iterations=[10]"]
NOTEBOOK = """
import sys, time, runner
for number in range(2):
    started = time.monotonic()
    runner.sweep(*sys.argv[2:], out=f"{sys.argv[1]}/{number}")
    seconds = time.monotonic() - started
    time.sleep(1)  # while the user reads the table
print(seconds)
"""


def python(*arguments: str, **variables: str) -> tuple[float, str]:
    """Return the seconds and the output of a command. Python may cache its bytecode."""
    environment = {k: v for k, v in os.environ.items() if k != "PYTHONDONTWRITEBYTECODE"}
    started = time.monotonic()
    done = subprocess.run(
        [sys.executable, *arguments], env=environment | variables, capture_output=True, text=True
    )
    if done.returncode:
        raise SystemExit(done.stderr)
    return time.monotonic() - started, done.stdout


def cases(folder: Path) -> dict[str, Callable[[], float]]:
    places = (str(folder / str(number)) for number in count())

    def sweep(*keys: str, out: str = "", **variables: str) -> float:
        return python("-m", "runner", *keys, f"out={out or next(places)}", **variables)[0]

    def report() -> float:
        if not (folder / "rddl").exists():
            sweep(*RDDL, out=str(folder / "rddl"))
        return python("-m", "runner.report", str(folder / "rddl"))[0]

    return {
        "a sweep of two trivial episodes, on Ray": lambda: sweep(*TRIVIAL),
        "the same with `workers=0`": lambda: sweep(*TRIVIAL, "workers=0"),
        "a finished sweep run again": lambda: sweep(*TRIVIAL, out=str(folder / "finished")),
        "a second `runner.sweep` in one notebook": lambda: float(
            python("-c", NOTEBOOK, next(places), *TRIVIAL)[1]
        ),
        "the report of 96 RDDL cells": report,
        "what an empty cache adds to `ctp20`": lambda: (
            sweep(*CTP20, MDP_RUNNER_CACHE=next(places)) - sweep(*CTP20)
        ),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="of each case, after one to warm up")
    parser.add_argument("only", nargs="*", type=int, help="the cases to run, counted from 1")
    options = parser.parse_args()
    print(describe_host()["cpu"])
    print_row(["", "s", "unit, s", "units"])
    with tempfile.TemporaryDirectory() as folder:
        for number, (name, case) in enumerate(cases(Path(folder)).items(), 1):
            if number in (options.only or [number]):
                case()
                pairs = [(case(), python(*UNIT)[0]) for _ in range(options.rounds)]
                seconds, unit = map(statistics.median, zip(*pairs, strict=True))
                print_row([name, seconds, unit, seconds / unit])


if __name__ == "__main__":
    main()
