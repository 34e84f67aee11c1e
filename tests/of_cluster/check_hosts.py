"""A head and its nodes, each a host of its own. Ray's timeouts are the usual ones."""

import os
from pathlib import Path

import pytest

from tests.of_cluster.hosts import results, wait_for_text
from tests.of_runner.driving import (
    PATIENCE,
    actors,
    alive,
    command,
    manifest,
    rows,
    sweep,
    wait_for_rows,
    wait_until,
)

SWEEP = ["instances=[gen8-1..6]", "planners=[random,mine:Paced]", "episodes=150"]


def start_driver(head, *arguments):
    return head.start("python", "-m", "runner", *arguments, "ray.address=head:6379", "out=out")


def wait_for_rows_of(host, driver):
    wait_for_rows(1, driver)
    wait_until(lambda: host.name in set(rows().host))


def test_a_pulled_cable_a_late_node_and_a_restarted_head_change_no_row(network, folder):
    sweep(*SWEEP, out="alone")
    head, one, two = map(network.add, ["head", "one", "two"])
    late = network.add("late", is_warm=False)
    brake = folder / "brake"
    brake.touch()

    def join(host, cpus):
        return host.start_node("--join", "head", "--cpus", str(cpus), BRAKE=str(brake))

    head.start_node("--cpus", "0")
    driver = start_driver(head, *SWEEP, "episode_timeout=20s")
    wait_for_text("waiting for CPUs", driver)

    first = join(one, 2)
    wait_until(lambda: actors(first, "facts"))
    network.set_cable(one, "down")
    second = join(two, 1)
    wait_for_text("lost the node one", driver)
    wait_for_rows_of(two, driver)
    wait_until(lambda: all("p_bad" in it["facts"] for it in manifest()["instances"].values()))

    network.set_cable(one, "up")
    third = join(late, 1)
    wait_for_rows_of(late, driver)
    wait_for_text("ready", first, 2)

    for host in (head, one, two, late):  # Ray logs each failed try to reach a public server
        assert not host.shell("grep -rl 'external connectivity' /run || true")
    assert not [it for it in (driver, first, second, third) if "connectivity" in it.output()]

    head.crash()
    saved = len(rows())
    head.start_node("--cpus", "0")
    for node, count in ((first, 3), (second, 2), (third, 2)):
        wait_for_text("ready", node, count)
    driver = start_driver(head, *SWEEP)
    wait_for_rows(saved + 1, driver)
    brake.unlink()
    assert driver.wait(PATIENCE) == 0, driver.output()

    assert results("out") == results("alone")
    assert set(rows().host) == {"one", "two", "late"}
    assert any(Path("cache-late/compiled").rglob("*.nbc"))


def test_a_cable_pulled_for_longer_than_the_episode_timeout_fails_no_cell(network, folder):
    arguments = ["instances=[gen8-1]", "planners=[mine:Paced]", "episodes=60"]
    sweep(*arguments, out="alone")
    head, one = map(network.add, ["head", "one"])
    (brake := folder / "brake").touch()
    head.start_node("--cpus", "0")
    one.start_node("--join", "head", "--cpus", "1", BRAKE=str(brake))
    driver = start_driver(head, *arguments, "episode_timeout=4s")
    wait_for_rows(3, driver)
    network.set_cable(one, "down")
    one.shell("sleep 12")
    assert len(rows()) < 60
    network.set_cable(one, "up")
    brake.unlink()
    assert driver.wait(PATIENCE) == 0, driver.output()
    assert results("out") == results("alone")


@pytest.mark.parametrize("victim", ["head", "own node"])
def test_a_driver_that_loses_its_cluster_saves_and_says_so(network, folder, victim):
    head, one, two = map(network.add, ["head", "one", "two"])
    (brake := folder / "brake").touch()
    head.start_node("--cpus", "0")
    own_node = one.start_node("--join", "head", "--cpus", "0")
    two.start_node("--join", "head", "--cpus", "1", BRAKE=str(brake))
    driver = start_driver(one, *SWEEP)
    wait_for_rows(3, driver)
    if victim == "head":
        head.crash()
    else:
        own_node.children()[0].terminate()
    assert driver.wait(PATIENCE) == 2, driver.output()
    assert "run the same command again" in driver.output().splitlines()[-1], driver.output()
    assert command("runner.report", "out").returncode == 0


NODE_KILLER = """
import os, signal, time

class Killer:
    def act(self, problem, state, budget, rng):
        os.kill(os.getppid(), signal.SIGKILL)  # the raylet that started this worker
        time.sleep(9999)
"""


def test_a_planner_that_kills_its_node_fails_its_cell_after_three(network):
    Path("killing.py").write_text(NODE_KILLER)
    head, one = map(network.add, ["head", "one"])
    head.start_node("--cpus", "0")
    planners = "planners=[killing:Killer,random]"
    driver = start_driver(head, "instances=[gen8-1]", planners, "episodes=20")
    for lost in (1, 2, 3):
        one.start_node("--join", "head", "--cpus", "1")
        wait_for_text("lost the node one", driver, lost)
    one.start_node("--join", "head", "--cpus", "1")
    assert driver.wait(PATIENCE) == 1, driver.output()
    assert driver.output().count("lost the node one") == 3
    killer, innocent = manifest()["cells"].values()
    assert killer["error"].startswith("3 nodes were lost")
    assert (innocent["error"], len(rows())) == (None, 20)


# What `ray job submit` has the API server do. That server is never started here.
SUBMIT = """
import asyncio, sys
from runner.execution.cluster import connected, import_ray
import_ray(loopback=False)
from ray._private.runtime_env.working_dir import upload_working_dir_if_needed
from ray.dashboard.modules.job.job_manager import JobManager

async def main(ray):
    worker = ray._private.worker.global_worker
    manager = JobManager(worker.gcs_client, worker.node.get_logs_dir_path())
    environment = {"working_dir": "job", "excludes": ["*.yaml"], "env_vars": {"GREETING": "hello"}}
    environment = upload_working_dir_if_needed(environment, include_gitignore=False)
    job = await manager.submit_job(
        entrypoint=sys.argv[1], runtime_env=environment, entrypoint_num_cpus=1
    )
    while not (status := await manager.get_job_status(job)).is_terminal():
        await asyncio.sleep(0.5)
    print(status, await manager.get_job_info(job), manager.get_job_logs(job))

with connected("head:6379", 0, []) as ray:
    asyncio.run(main(ray))
"""
READER = """
import os, pathlib

class Reader:
    def act(self, problem, state, budget, rng):
        assert pathlib.Path("weights.txt").read_text() == os.environ["GREETING"]
        return problem.actions(state)[0]
"""


def test_a_submitted_job_runs_with_its_modules_files_and_variables(network, folder):
    Path("job").mkdir()
    Path("job/reading.py").write_text(READER)
    Path("job/weights.txt").write_text("hello")
    head, one = map(network.add, ["head", "one"])
    head.start_node("--cpus", "1")  # all taken by the entrypoint
    keys = "'instances=[gen8-1]' 'planners=[reading:Reader]' episodes=5 ray.address=auto"
    entrypoint = f"python -m runner {keys} \"out='{folder}/out'\""
    submitter = head.start("python", "-c", SUBMIT, entrypoint)
    wait_until(lambda: Path("out/sweep.json").exists() or not alive([submitter]))
    one.start_node("--join", "head", "--cpus", "1")
    submitter.wait(PATIENCE)
    assert "status=<JobStatus.SUCCEEDED" in submitter.output(), submitter.output()
    assert list(rows().host) == ["one"] * 5


def test_a_killed_drivers_folder_continues_on_another_host(network):
    one, two = map(network.add, ["one", "two"])
    arguments = ["instances=[gen8-1]", "planners=[mine:Slow]", "episodes=400", "workers=0"]
    line = ["python", "-m", "runner", *arguments, "out=out"]
    first = one.start(*line)
    wait_for_rows(1, first)
    one.crash()
    second = two.start(*line)
    assert second.wait(PATIENCE) == 0, second.output()
    assert "waiting 20 s" in second.output()
    assert (list(rows().episode), set(rows().host)) == (list(range(400)), {"one", "two"})


def test_a_quota_set_in_the_kernel_limits_the_workers(network):
    unified = Path("/sys/fs/cgroup/cgroup.controllers").exists()
    group = Path("/sys/fs/cgroup", "" if unified else "cpu", f"mdp-runner-{os.getpid()}")
    if len(os.sched_getaffinity(0)) < 2 or not os.access(group.parent, os.W_OK):
        pytest.skip("it takes two cores, and the right to make a control group")
    (group / "inner").mkdir(parents=True)
    try:
        (group / ("cpu.max" if unified else "cpu.cfs_quota_us")).write_text("150000")
        head = network.add("head")
        head.shell(
            f"echo $$ > {group}/inner/cgroup.procs; "
            "python -m runner 'instances=[gen8-1]' 'planners=[mine:Slow]' episodes=200 out=out"
        )
        head.crash()
    finally:
        wait_until(lambda: not (group / "inner/cgroup.procs").read_text())
        (group / "inner").rmdir()
        group.rmdir()
    (run,) = manifest()["runs"]
    assert (run["work"]["workers"], run["hosts"][0]["cores"]) == (1, 1)
