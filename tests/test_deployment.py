"""What can be told of docker/ without running it. tests/of_cluster runs it."""

import re
import subprocess
import tomllib
from pathlib import PurePosixPath

import yaml
from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.of_runner.commands import run
from tests.shared import ROOT

DOCKER = ROOT / "docker"


def read(name):
    return yaml.safe_load((DOCKER / name).read_text())


def pins():
    lines = (DOCKER / "requirements.txt").read_text().splitlines()
    return dict(line.split("==") for line in lines if not line.startswith("#"))


def test_the_scripts_parse():
    subprocess.run(["sh", "-n", DOCKER / "entry.sh"], check=True)
    subprocess.run(["bash", "-n", DOCKER / "slurm.sh"], check=True)


def test_containers_are_not_root_publish_no_port_and_need_a_token():
    assert re.findall(r"^USER (.*)", (DOCKER / "Dockerfile").read_text(), re.MULTILINE) == ["1000"]
    for service in read("compose.yaml")["services"].values():
        assert "ports" not in service
        assert service["environment"]["RAY_AUTH_MODE"] == "token"
    refused = subprocess.run(
        [DOCKER / "entry.sh", "head"],
        env={"PATH": "/usr/bin:/bin", "NODE_HOST": "127.0.0.1"},
        capture_output=True,
        text=True,
    )
    assert refused.returncode != 0
    assert "RAY_AUTH_TOKEN" in refused.stderr


def test_the_image_pins_every_dependency_within_its_bounds():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    for requirement in map(Requirement, project["dependencies"]):
        assert pins()[canonicalize_name(requirement.name)] in requirement.specifier
    assert read("rayjob.yaml")["spec"]["rayClusterSpec"]["rayVersion"] == pins()["ray"]


def test_the_ray_job_writes_to_a_volume_that_is_not_deleted_with_it():
    job, claim = read("rayjob.yaml")["spec"], read("volume.yaml")["metadata"]["name"]
    arguments = job["entrypoint"].split()[3:]
    assert run([*arguments, "--cfg"]) == 0
    out = PurePosixPath(dict(argument.split("=") for argument in arguments)["out"])
    head = job["rayClusterSpec"]["headGroupSpec"]["template"]["spec"]
    for pod in (head, read("reader.yaml")["spec"]):
        (volume,), (mount,) = pod["volumes"], pod["containers"][0]["volumeMounts"]
        assert volume["persistentVolumeClaim"]["claimName"] == claim
        assert mount["name"] == volume["name"]
        assert out.is_relative_to(mount["mountPath"])
    assert not [key for key in job if key.startswith("entrypoint") and key != "entrypoint"], (
        "a driver that asks for resources may be placed on a worker, which has no volume"
    )
