"""Ways to run the commands: in this process, or in one of their own."""

import json
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import pandas as pd
import psutil
import pytest

from tests.of_runner.commands import run

KEY = ["domain", "instance", "variant", "planner", "iterations", "seed", "episode"]
SMALL = ["instances=[gen8-1,gen8-2]", "planners=[random,optimistic]", "episodes=5"]
PATIENCE = 180


def slow(*cases):
    """Mark some cases of a test that has one parameter."""
    return [pytest.param(case, marks=pytest.mark.slow) for case in cases]


def sweep(*arguments, out="out"):
    assert run([*arguments, "workers=0", f"out={out}"]) == 0
    return rows(out)


def rows(out="out"):
    table = pd.read_parquet(Path(out, "episodes"))
    return table.sort_values(KEY, ignore_index=True)


def costs(table):
    return table[[*KEY, "cost", "steps"]].fillna(0).to_dict("records")


def manifest(out="out"):
    return json.loads(Path(out, "sweep.json").read_text())


def command(module, *arguments, **options):
    line = [sys.executable, "-m", module, *arguments]
    return subprocess.run(line, capture_output=True, text=True, timeout=PATIENCE, **options)


@contextmanager
def running(*line, **options):
    """A process in a group of its own, as a terminal's job is. Its output goes to a file."""
    if signal.getsignal(signal.SIGINT) == signal.SIG_IGN:  # as under `&`; children inherit that
        signal.signal(signal.SIGINT, signal.default_int_handler)
    with Path(f"log-{time.monotonic_ns()}").open("w+") as log:
        process = psutil.Popen(line, stdout=log, stderr=log, start_new_session=True, **options)
        process.output = Path(log.name).read_text
        try:
            yield process
        finally:
            with suppress(psutil.NoSuchProcess):
                kill([*process.children(recursive=True), process])
            process.wait()


def driver(*arguments, **options):
    return running(sys.executable, "-m", "runner", "out=out", *arguments, **options)


def kill(processes):
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            process.kill()


def alive(processes):
    def is_alive(process):
        with suppress(psutil.NoSuchProcess):
            return process.is_running() and process.status() != psutil.STATUS_ZOMBIE

    return list(filter(is_alive, processes))


def actors(process, method=""):
    """Ray shows in a process's title what it is running."""

    def is_actor(child):
        with suppress(psutil.Error):
            title = " ".join(child.cmdline())
            return title.startswith("ray::Worker") and method in title

    return list(filter(is_actor, process.children(recursive=True)))


_DEMAND = """
import sys
from runner.execution.cluster import import_ray
import_ray()
from ray.autoscaler.v2.sdk import get_cluster_status
for _ in sys.stdin:
    demands = get_cluster_status(sys.argv[1]).resource_demands.ray_task_actor_demand
    bundles = [bundle for demand in demands for bundle in demand.bundles_by_count]
    print(sum(it.count * it.bundle.get("CPU", 0) for it in bundles), flush=True)
"""


@contextmanager
def demand_meter(address, environment):
    """A function that gives the CPUs which Ray tells an autoscaler that it lacks."""
    line, pipe = [sys.executable, "-c", _DEMAND, address], subprocess.PIPE
    with subprocess.Popen(line, env=environment, stdin=pipe, stdout=pipe, text=True) as meter:

        def demand():
            print(file=meter.stdin, flush=True)
            return float(meter.stdout.readline())

        yield demand


def wait_until(condition, patience=PATIENCE):
    deadline = time.monotonic() + patience
    while not (outcome := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.05)
    return outcome


def wait_for_rows(count, process):
    def has_rows():
        assert alive([process]), process.output()
        return any(Path("out/episodes").glob("part-*")) and len(rows()) >= count

    wait_until(has_rows)
