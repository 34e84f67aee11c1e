"""How long a user waits for small things, in units of the time to import the libraries.

A trivial sweep may take at most 6 units on Ray, and 3 with `workers=0`.
"""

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
ON_RAY = "a sweep of two trivial episodes, on Ray"
IN_PROCESS = "the same with `workers=0`"
LIMITS = {ON_RAY: 6, IN_PROCESS: 3}  # in units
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
    environment = os.environ | variables
    environment.pop("PYTHONDONTWRITEBYTECODE", None)
    started = time.monotonic()
    done = subprocess.run(
        [sys.executable, *arguments], env=environment, capture_output=True, text=True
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
        ON_RAY: lambda: sweep(*TRIVIAL),
        IN_PROCESS: lambda: sweep(*TRIVIAL, "workers=0"),
        "a finished sweep run again": lambda: sweep(*TRIVIAL, out=str(folder / "finished")),
        "a second `runner.sweep` in one notebook": lambda: float(
            python("-c", NOTEBOOK, next(places), *TRIVIAL)[1]
        ),
        "the report of 96 RDDL cells": report,
        "what an empty cache adds to `ctp20`": lambda: (
            sweep(*CTP20, MDP_RUNNER_CACHE=next(places)) - sweep(*CTP20)
        ),
    }


def measure(case: Callable[[], float], rounds: int) -> tuple[float, float]:
    """Return the median seconds of a case, and of the unit, which is timed after each round."""
    case()  # to warm up
    seconds = []
    units = []
    for _ in range(rounds):
        seconds.append(case())
        units.append(python(*UNIT)[0])
    return statistics.median(seconds), statistics.median(units)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rounds", type=int, default=3, help="of each case, after one to warm up")
    parser.add_argument("only", nargs="*", type=int, help="the cases to run, counted from 1")
    options = parser.parse_args()
    print(describe_host()["cpu"])
    print_row(["", "s", "unit, s", "units", "limit"])
    with tempfile.TemporaryDirectory() as folder:
        for number, (name, case) in enumerate(cases(Path(folder)).items(), 1):
            if not options.only or number in options.only:
                seconds, unit = measure(case, options.rounds)
                print_row([name, seconds, unit, seconds / unit, LIMITS.get(name, "")])


if __name__ == "__main__":
    main()
