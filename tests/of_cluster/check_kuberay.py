"""The Kubernetes files against KubeRay's schema. KUBERAY_CRD names its ray.io_rayjobs.yaml."""

import os
from pathlib import Path

import pytest
import yaml
from jsonschema import Draft4Validator

from tests.test_deployment import read

CRD = os.environ.get("KUBERAY_CRD") and Path(os.environ["KUBERAY_CRD"]).resolve()
pytestmark = pytest.mark.skipif(not CRD, reason="set KUBERAY_CRD; see docs/cluster.md")


def strict(schema):
    """Kubernetes drops or refuses a field that its schema does not name."""
    for child in schema.get("properties", {}).values():
        strict(child)
    if "items" in schema:
        strict(schema["items"])
    if "properties" in schema:
        schema.setdefault("additionalProperties", False)
    return schema


def part(schema, path):
    for name in path.split("."):
        schema = schema["items"] if name == "[]" else schema["properties"][name]
    return schema


def faults(document, schema):
    return [error.message for error in Draft4Validator(schema).iter_errors(document)]


@pytest.fixture(scope="module")
def schema():
    versions = yaml.safe_load(CRD.read_text())["spec"]["versions"]
    wanted = read("rayjob.yaml")["apiVersion"].removeprefix("ray.io/")
    (version,) = (it for it in versions if it["name"] == wanted and it["served"])
    return strict(version["schema"]["openAPIV3Schema"])


def test_the_ray_job_fits_the_schema_and_a_misspelt_one_does_not(schema):
    job = read("rayjob.yaml")
    assert faults(job, schema) == []
    job["spec"]["backoffLimit"] = "3"
    job["spec"]["rayClusterSpec"]["workerGroupSpecs"][0]["replica"] = 4
    assert len(faults(job, schema)) == 2


def test_the_reader_and_the_volume_fit_the_schemas_that_it_embeds(schema):
    pod = part(schema, "spec.rayClusterSpec.headGroupSpec.template.spec")
    assert faults(read("reader.yaml")["spec"], pod) == []
    claim = part(pod, "volumes.[].ephemeral.volumeClaimTemplate.spec")
    assert faults(read("volume.yaml")["spec"], claim) == []
