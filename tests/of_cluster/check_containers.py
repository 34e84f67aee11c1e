"""The image and the compose file, under Docker or Podman, on a network with no route out."""

import os
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml

from tests.of_cluster.hosts import MORTAL, results
from tests.of_runner.driving import PATIENCE, alive, manifest, running, sweep, wait_until
from tests.shared import ROOT
from tests.test_deployment import DOCKER, pins, read

IMAGE = "mdp-runner-check"
PROJECT = f"mdp-runner-check-{os.getpid()}"
SWEEP = ["instances=[gen8-1,gen8-2]", "planners=[random,mine:Paced]", "episodes=300"]


def output_of(*line):
    done = subprocess.run(line, capture_output=True, text=True, timeout=1800)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def works(*line):
    return shutil.which(line[0]) and subprocess.run(line, capture_output=True).returncode == 0


@pytest.fixture(scope="module")
def engine():
    """Its name, once it has built the image."""
    name = os.environ.get("ENGINE") or next(
        (e for e in ("docker", "podman") if works(e, "info")), 0
    )
    if not name:
        pytest.skip("neither Docker nor Podman runs here")
    options = shlex.split(os.environ.get("BUILD_OPTIONS", ""))
    if base := os.environ.get("BASE_IMAGE"):
        options += ["--build-arg", f"BASE_IMAGE={base}"]
    output_of(name, "build", "-f", DOCKER / "Dockerfile", "-t", IMAGE, *options, ROOT)
    return name


class Compose:
    """docker/compose.yaml, with an internal network, and the brake of `mine.Paced`."""

    def __init__(self, engine, confinement):
        self.engine, self._confinement = engine, confinement
        service = {"image": IMAGE, "environment": {"BRAKE": "/home/runner/.cache/brake"}}
        changes = {
            "services": {"head": service, "worker": service},
            "networks": {"default": {"internal": True}},
        }
        Path("changes.yaml").write_text(yaml.safe_dump(changes))
        tool = ["podman-compose", "--in-pod=false"] if engine == "podman" else [engine, "compose"]
        files = ["-f", DOCKER / "compose.yaml", "-f", Path("changes.yaml").resolve()]
        self.line = [*confinement, *tool, "-p", PROJECT, *files]

    def __call__(self, *arguments):
        return output_of(*self.line, *arguments)

    def scale(self, workers):
        self("up", "-d", "--no-build", "--no-recreate", "--scale", f"worker={workers}")
        if self.engine == "podman":  # podman-compose only ever adds containers
            self.remove(self.containers("worker")[workers:])

    def remove(self, containers):
        if containers:
            output_of(*self._confinement, self.engine, "stop", *containers)
            output_of(*self._confinement, self.engine, "rm", *containers)

    def containers(self, service):
        labels = (f"com.docker.compose.project={PROJECT}", f"com.docker.compose.service={service}")
        return output_of(
            self.engine, "ps", "-q", *(f"--filter=label={it}" for it in labels)
        ).split()

    def on_head(self, *line):
        return output_of(self.engine, "exec", *self.containers("head"), *line)

    def hosts_with_rows(self):
        script = (
            "import glob, pyarrow.parquet as pq\n"
            "for part in glob.glob('outputs/out/episodes/part-*'):\n"
            "    print(*set(pq.read_table(part)['host'].to_pylist()))"
        )
        return set(self.on_head("python", "-c", script).split())

    def copy_from_volume(self, name):
        """With a container that has nothing to do with the cluster."""
        mount = f"--volume={PROJECT}_outputs:/outputs:ro"
        line = [self.engine, "run", "--rm", "--network=none", mount, IMAGE]
        archive = subprocess.check_output([*line, "tar", "-cC", "/outputs", name])
        subprocess.run(["tar", "-x"], input=archive, check=True)


@pytest.fixture
def confinement(engine):
    """Podman makes its networks where it is called, so it is called in an empty namespace."""
    if engine != "podman" or os.geteuid():
        yield []
        return
    script = "ip link set lo up; echo up; exec sleep infinity"
    with running(*MORTAL, "unshare", "--net", "sh", "-c", script) as holder:
        wait_until(holder.output)
        yield ["nsenter", f"--target={holder.pid}", "--net"]


@pytest.fixture
def compose(engine, confinement, monkeypatch):
    monkeypatch.setenv("RAY_AUTH_TOKEN", os.urandom(32).hex())
    monkeypatch.setenv("PATH", f"{os.environ['PATH']}{os.pathsep}{Path(sys.executable).parent}")
    compose = Compose(engine, confinement)
    if not works(*(["podman-compose"] if engine == "podman" else [engine, "compose"]), "version"):
        pytest.skip("it takes `docker compose`, or podman-compose")
    yield compose
    compose.remove(compose.containers("worker"))
    compose("down", "--volumes")


def test_the_image_holds_the_pinned_versions(engine):
    listing = output_of(engine, "run", "--rm", "--network=none", IMAGE, "pip", "freeze")
    installed = dict(line.split("==") for line in listing.split() if "==" in line)
    assert {name.lower().replace("_", "-"): it for name, it in installed.items()} == pins()


def test_workers_come_and_go_in_mid_sweep_and_the_rows_stay_in_the_volume(compose):
    sweep(*SWEEP, out="alone")
    compose.scale(1)
    (head,) = compose.containers("head")
    output_of(compose.engine, "cp", "mine.py", f"{head}:/home/runner")
    assert "00000000" not in compose.on_head("cut", "-f2", "/proc/net/route")  # no default route
    compose.on_head("touch", ".cache/brake")
    line = ["exec", "-T", "head", "entry.sh", "sweep", *SWEEP, "out=outputs/out"]
    with running(*compose.line, *line) as driver:

        def wait_for_hosts(count):
            wait_until(lambda: len(compose.hosts_with_rows()) == count or not alive([driver]))
            assert alive([driver]), driver.output()

        wait_for_hosts(1)
        compose.scale(3)
        wait_for_hosts(3)
        compose.scale(1)
        assert len(compose.containers("worker")) == 1
        wait_until(lambda: driver.output().count("lost the node") == 2)
        compose.on_head("rm", ".cache/brake")
        assert driver.wait(PATIENCE) == 0, driver.output()
    compose.remove(compose.containers("worker"))
    compose("down")
    compose.copy_from_volume("out")
    assert results("out") == results("alone")


def test_the_ray_jobs_command_continues_from_the_volume_in_new_containers(compose):
    """As after the operator has retried it. The nodes are ours, not KubeRay's."""
    entrypoint = read("rayjob.yaml")["spec"]["entrypoint"].replace("=/outputs", "=outputs").split()
    smaller = ["instances=[gen20-1]", "planners=[random,optimistic]"]
    for episodes in (10, 30):
        compose.scale(1)
        wait_until(lambda: "ready" in compose("logs", "head"))
        compose.on_head(*entrypoint, *smaller, f"episodes={episodes}")
        compose("down")
    compose.copy_from_volume("ctp20")
    sweep("+sweep=ctp20", *smaller, "episodes=30", out="alone")
    assert results("ctp20") == results("alone")
    assert [run["work"]["episodes"] for run in manifest("ctp20")["runs"]] == [20, 40]
