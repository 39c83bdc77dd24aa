"""Each file against its schema, from a package and offline; and each validator against a fault."""

import platform
import subprocess
import sys
from pathlib import Path

import jsonschema
import kubernetes_validate
import pytest
import yaml

from tests.deploy import files

KUBERNETES = "1.28", "1.37"


def _fields(required, **properties):
    return {"properties": properties, "required": required, "additionalProperties": False}


# No package carries KubeRay's schema. These are the fields in use, typed as its v1 API has them.
_TEXT, _COUNT = {"type": "string"}, {"type": "integer", "minimum": 0}
_GROUP = {"rayStartParams": {"type": "object", "additionalProperties": _TEXT}, "template": True}
_WORKERS = {"groupName": _TEXT, "replicas": _COUNT, "minReplicas": _COUNT, "maxReplicas": _COUNT}
RAY_CLUSTER = _fields(
    ["apiVersion", "kind", "metadata", "spec"],
    apiVersion={"const": "ray.io/v1"},
    kind={"const": "RayCluster"},
    metadata=True,
    spec=_fields(
        ["headGroupSpec"],
        rayVersion=_TEXT,
        headGroupSpec=_fields([*_GROUP], **_GROUP),
        workerGroupSpecs={
            "type": "array",
            "items": _fields([*_GROUP, *_WORKERS], **_GROUP, **_WORKERS),
        },
    ),
)


def validate(manifest, version=KUBERNETES[-1]):
    if manifest["kind"] != "RayCluster":
        kubernetes_validate.validate(manifest, version, strict=True)
        return
    jsonschema.validate(manifest, RAY_CLUSTER)
    for group in files.ray_groups(manifest):
        pod = {"metadata": manifest["metadata"], "template": group["template"]}
        validate({"apiVersion": "v1", "kind": "PodTemplate", **pod}, version)


@pytest.mark.parametrize("version", KUBERNETES)
@pytest.mark.parametrize("manifest", files.manifests(), ids=lambda manifest: manifest["kind"])
def test_a_manifest_is_valid(manifest, version):
    validate(manifest, version)


@pytest.mark.parametrize(
    ("kind", "right", "wrong"),
    [
        ("Deployment", "readinessProbe", "readynessProbe"),
        ("Deployment", "port: 50052", "port: health"),
        ("Service", "port: 50051", "port: '50051'"),
        ("NetworkPolicy", "policyTypes", "policyType"),
        ("PersistentVolumeClaim", "accessModes", "accessMode"),
        ("RayCluster", "rayStartParams", "rayStartParameters"),
        ("RayCluster", "num-cpus: '0'", "num-cpus: 0"),
        ("RayCluster", "containerPort: 6379", "containerPort: gcs"),
        ("RayCluster", "name: ray-worker", "title: ray-worker"),
    ],
)
def test_a_broken_manifest_is_rejected(kind, right, wrong):
    text = yaml.safe_dump(files.manifest(kind))
    with pytest.raises((kubernetes_validate.ValidationError, jsonschema.ValidationError)):
        validate(yaml.safe_load(text.replace(right, wrong)))


COMPOSE = "compose.yaml", "check-jsonschema", "--builtin-schema", "vendor.compose-spec"
DOCKERFILE = "Dockerfile", "hadolint"


def check(path, tool, *options):
    if tool == "hadolint" and platform.machine() == "aarch64":
        pytest.skip("hadolint has no wheel for Linux on Arm")
    command = [Path(sys.executable).with_name(tool), *options, path]
    return subprocess.run(command, capture_output=True, text=True)


@pytest.mark.parametrize("how", [COMPOSE, DOCKERFILE], ids=lambda how: how[0])
def test_a_docker_file_is_valid(how):
    done = check(files.DEPLOY / how[0], *how[1:])
    assert done.returncode == 0, done.stdout + done.stderr


@pytest.mark.parametrize(
    ("how", "right", "wrong", "complaint"),
    [
        (COMPOSE, "shm_size", "shm-size", "shm-size"),
        (COMPOSE, "cap_drop: [ALL]", "cap_drop: ALL", "cap_drop"),
        (DOCKERFILE, "WORKDIR /source", "WORKFOLDER /source", "unexpected"),
        (DOCKERFILE, "USER 10001:10001", "USER root", "should not be root"),
    ],
)
def test_a_broken_docker_file_is_rejected(tmp_path, how, right, wrong, complaint):
    broken = tmp_path / how[0]
    broken.write_text((files.DEPLOY / how[0]).read_text().replace(right, wrong))
    done = check(broken, *how[1:])
    assert done.returncode == 1 and complaint in done.stdout
