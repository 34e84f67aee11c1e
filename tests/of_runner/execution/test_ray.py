"""Real Ray, on loopback. Whatever is killed, the costs end up those of an undisturbed run."""

import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import psutil
import pytest

from runner.execution.ray_pool import pool_size
from runner.execution.worker import Worker
from tests.of_runner.driving import (
    PATIENCE,
    SMALL,
    actors,
    alive,
    command,
    costs,
    demand_meter,
    driver,
    kill,
    manifest,
    rows,
    running,
    sweep,
    wait_for_rows,
    wait_until,
)
from tests.shared import ROOT

LONG = ["instances=[gen20-1,gen20-2]", "planners=[random,mine:Shipped]", "episodes=100"]
SCRATCH = """
import numpy as np

class Scratch:
    def __init__(self):
        self.odds = np.zeros(2)

    def initial_state(self):
        return 0

    def is_terminal(self, state):
        return state == 3

    def actions(self, state):
        return ["go"]

    def cost(self, state, action):
        return 1

    def transitions(self, state, action):
        self.odds[:] = 0.5
        return {state: self.odds[0], state + 1: self.odds[1]}
"""


@pytest.fixture
def undisturbed(cache={}):  # noqa: B006
    if not cache:
        instant = "planners=[random,{name:mine.Slow,label:Shipped,seconds:0}]"
        cache["costs"] = costs(sweep(*LONG, instant, out="undisturbed"))
    return cache["costs"]


@pytest.mark.slow
def test_costs_depend_neither_on_workers_nor_on_batches():
    arguments = ["+sweep=smoke", "planner.reuse=[false,true]", "target_error=9", "max_episodes=25"]
    expected = costs(sweep(*arguments, out="here"))
    done = command("runner", *arguments, "workers=3", "out=out")
    assert "total" in done.stdout, done.stderr
    assert costs(rows()) == expected

    singly = (
        "import runner.execution.schedule as s; s.BATCH_SECONDS = s._DRIVER_SECONDS = 0; "
        "import runpy; runpy.run_module('runner', run_name='__main__')"
    )
    subprocess.run(
        [sys.executable, "-c", singly, *arguments, "workers=1", "out=singly"], check=True
    )
    assert costs(rows("singly")) == expected
    batches = [manifest(out)["runs"][0]["work"]["batches"] for out in ("out", "singly")]
    assert 2 * batches[0] < batches[1] == len(expected)


@pytest.mark.slow
def test_a_sweep_outlives_signals_and_the_deaths_of_its_actor_and_its_driver(undisturbed):
    saved = 0
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGKILL):
        with driver(*LONG, "workers=1") as process:
            wait_for_rows(saved + 8, process)
            family = process.children(recursive=True)
            assert_on_loopback([process, *family])
            assert [actor.nice() for actor in actors(process)] == [process.nice()]
            (os.killpg if number == signal.SIGINT else os.kill)(process.pid, number)
            status = process.wait(PATIENCE)
            if number == signal.SIGKILL:
                wait_until(lambda family=family: not alive(family))
            else:
                assert status == 128 + number
                assert not alive(family)
                assert "Unfinished" in process.output()
                assert "To continue, run again:\n  python -m runner out=out" in process.output()
        counts = rows().groupby("cell").size()
        assert saved < counts.sum() < 400
        assert len(counts) == 4
        assert counts.max() - counts.min() < 20
        saved = counts.sum()

    with driver(*LONG, "workers=2", preexec_fn=lambda: os.nice(2)) as process:
        wait_for_rows(saved + 1, process)
        victim = actors(process)[0]
        assert victim.nice() == process.nice()
        victim.kill()
        assert process.wait(PATIENCE) == 0, process.output()
    assert costs(rows()) == undisturbed


def assert_on_loopback(processes):
    addresses = set()
    for process in processes:
        with suppress(psutil.NoSuchProcess):
            for connection in process.net_connections():
                addresses |= {end.ip for end in (connection.laddr, connection.raddr) if end}
    assert addresses
    assert addresses <= {"127.0.0.1", "::ffff:127.0.0.1", "::1"}


@pytest.mark.slow
def test_a_problem_may_write_to_its_own_arrays_on_a_worker():
    Path("scratch.py").write_text(SCRATCH)
    arguments = [
        "domain=python",
        "instances=[scratch:Scratch]",
        "planners=[random]",
        "episodes=400",
    ]
    done = command("runner", *arguments, "workers=1", "out=out")
    assert done.returncode == 0, done.stderr
    assert rows().cost.mean() == pytest.approx(6, abs=3 * (6 / 400) ** 0.5)  # three geometric waits


@pytest.mark.slow
def test_cells_that_crash_or_hang_fail_alone():
    planners = "planners=[random,mine:Crashes,{name:mine.Slow,seconds:9999}]"
    arguments = ["instances=[gen8-1]", planners, "episodes=2", "episode_timeout=1s", "windows=1ms"]
    done = command("runner", *arguments, f"workers={os.cpu_count() + 1}", "out=out")
    assert done.returncode == 1
    assert "workers share" in done.stderr
    assert list(rows().planner) == ["random"] * 2
    errors = [cell["error"] for cell in manifest()["cells"].values()]
    assert errors[:2] == [None, "its worker died"]
    assert "took longer than episode_timeout=1s" in errors[2]
    assert 'mine.py", line' in done.stderr  # where it hung


@pytest.mark.parametrize(("failures", "is_measured"), [(2, True), (3, False)])
def test_facts_get_three_tries(monkeypatch, capsys, failures, is_measured):
    tries, measure = [], Worker.facts

    def facts(*arguments):
        tries.append(arguments)
        if len(tries) <= failures:
            raise MemoryError
        return measure(*arguments)

    monkeypatch.setattr(Worker, "facts", facts)
    sweep("instances=[gen8-1]", "planners=[random]", "episodes=2")
    (instance,) = manifest()["instances"].values()
    assert len(tries) == 3
    assert ("p_bad" in instance["facts"]) == is_measured
    assert ("was not measured" in capsys.readouterr().err) != is_measured


@pytest.mark.parametrize(
    ("workers", "cpus", "tasks", "seconds", "expected"),
    [
        (None, 0, 500, None, 1),  # enough to time the first episodes
        (None, 16, 500, 10.0, 16),
        (None, 16, 500, 1200.0, 20),  # a minute's work for each
        (None, 16, 500, 1e6, 32),
        (None, 16, 3, 1e6, 3),
        (40, 0, 500, None, 40),
        (4, 16, 500, 1e6, 4),
        (40, 16, 0, 0.0, 0),
    ],
)
def test_the_demand_follows_the_work(workers, cpus, tasks, seconds, expected):
    assert pool_size(workers, cpus, tasks, seconds) == expected


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def node(role, environment, cpus, **options):
    """Through the containers' entry script, in a folder that has none of the user's files."""
    Path("elsewhere").mkdir(exist_ok=True)
    line = [ROOT / "docker/entry.sh", role, "--cpus", str(cpus)]
    with running(*line, env=environment, cwd="elsewhere", **options) as process:
        wait_until(lambda: "ready" in process.output() or not alive([process]))
        assert "ready" in process.output(), process.output()
        yield process


@pytest.mark.slow
def test_a_cluster_gets_the_code_and_may_lose_and_gain_nodes(folder, undisturbed):
    port = free_port()
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "NODE_HOST": "127.0.0.1",
        "HEAD_HOST": "127.0.0.1",
        "HEAD_PORT": str(port),
        "RAY_AUTH_MODE": "token",
        "RAY_AUTH_TOKEN": os.urandom(32).hex(),
        "RAY_health_check_period_ms": "500",  # a dead node is noticed sooner
    }
    shipped = f"{{name:mine.Shipped,label:Shipped,home:'{folder}'}}"
    entry = [ROOT / "docker/entry.sh", "sweep", *LONG, "workers=3", "out=out"]
    with ExitStack() as stack:
        head = stack.enter_context(node("head", environment, 0))
        demand = stack.enter_context(demand_meter(f"127.0.0.1:{port}", environment))
        one_cell = ["instances=[gen20-1]", f"planners=[{shipped}]"]
        with running(*entry, *one_cell, "episodes=3", env=environment) as process:
            wait_until(lambda: "waiting for CPUs" in process.output() and demand() == 3)
            with node("worker", environment | {"STALL_AND_MARK": str(folder)}, 3):
                wait_until(lambda: len(list(folder.glob("preparing-*"))) == 3)
            wait_until(lambda: "lost the node" in process.output() and demand() == 3)
            assert process.output().count("lost the node") == 1
        wait_until(lambda: demand() == 0)  # though the driver was killed

        first = stack.enter_context(node("worker", environment, 1))
        # As Ray sets it for `ray job submit --working-dir . --entrypoint-num-cpus 1`.
        job = {"working_dir": "gcs://_ray_pkg_0.zip", "env_vars": {"RAY_worker_niceness": "0"}}
        in_job = environment | {"RAY_JOB_CONFIG_JSON_ENV_VAR": json.dumps({"runtime_env": job})}
        process = stack.enter_context(running(*entry, f"planners=[random,{shipped}]", env=in_job))
        wait_for_rows(1, process)
        assert_on_loopback(
            [it for top in (head, first, process) for it in (top, *top.children(True))]
        )
        assert [actor.nice() for actor in actors(first)] == [process.nice()]
        assert "nice" not in process.output()
        kill([*first.children(recursive=True), first])
        assert len(rows()) < 400

        second = stack.enter_context(node("worker", environment, 2, preexec_fn=lambda: os.nice(3)))
        wait_until(lambda: len(actors(second)) == 2)
        assert process.wait(PATIENCE) == 0, process.output()
        assert costs(rows()) == undisturbed
        # Only root may raise a priority, and Ray does not try where the driver's is the usual one.
        assert ("run at nice" in process.output()) == (os.nice(0) == 0 or os.geteuid() != 0)
        wait_until(lambda: demand() == 0)

        other_ray = (
            "from runner.execution.cluster import import_ray; "
            "import_ray().__version__ = '1.0'; import runpy; "
            "runpy.run_module('runner', run_name='__main__')"
        )
        line = [sys.executable, "-c", other_ray, *SMALL, f"ray.address=127.0.0.1:{port}"]
        done = subprocess.run(
            line, env=environment, capture_output=True, text=True, timeout=PATIENCE
        )
        assert done.returncode == 2
        assert "Version mismatch" in done.stderr.splitlines()[-1]


@pytest.mark.slow
def test_an_unreachable_cluster_is_an_error():
    done = command("runner", *SMALL, f"ray.address=127.0.0.1:{free_port()}")
    assert done.returncode == 2
    assert done.stderr.splitlines()[-1].startswith("error: cannot reach ray.address=127.0.0.1")
