"""How long a new process takes from RDDL files to its first decision, and its peak memory."""

import argparse
import subprocess
import sys
import time

import numpy as np

from benchmarks.common import print_row, use_one_core
from benchmarks.rddl import INSTANCES

_PROGRAM = """
import resource, sys, time
from domains import Rddl
from planners import Agent, Uct
problem = Rddl(sys.argv[1])
Agent(problem, Uct()).decide(problem.initial_state(), window=0.01)
print(time.time(), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024)
"""


def measure(name: str) -> tuple[float, float]:
    started = time.time()
    decided, megabytes = subprocess.check_output([sys.executable, "-c", _PROGRAM, name]).split()
    return float(decided) - started, float(megabytes)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "instances", nargs="*", help="by default, 1, 5 and 10 of the twelve domains"
    )
    names = parser.parse_args().instances or INSTANCES
    use_one_core()
    measure(names[0])  # compiles the planner, once a machine
    print_row(["instance", "seconds", "MB"])
    rows = []
    for name in names:
        rows.append(measure(name))
        print_row([name, *rows[-1]])
    for label, share in (("median", 0.5), ("nine in ten", 0.9), ("most", 1.0)):
        print_row([label, *np.quantile(rows, share, axis=0, method="higher").tolist()])


if __name__ == "__main__":
    main()
