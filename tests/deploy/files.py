"""The files under deploy/, as data."""

import re
from pathlib import Path
from string import Template

import yaml
from dockerfile_parse import DockerfileParser

ROOT = Path(__file__).parents[2]
DEPLOY = ROOT / "deploy"


def image():
    with (DEPLOY / "Dockerfile").open("rb") as file:
        parser = DockerfileParser(fileobj=file)
        return parser.envs, [(step["instruction"], step["value"]) for step in parser.structure]


def cpu_of_kernels(architecture):
    """The value of NUMBA_CPU_NAME in an image that is built for `architecture`."""
    stages, values = {}, None
    for instruction, text in image()[1]:
        if instruction == "FROM":
            base, _, name = text.replace("${TARGETARCH}", architecture).partition(" AS ")
            values = stages[name] = dict(stages.get(base, {}))
        elif instruction in ("ARG", "ENV"):
            pairs = (word.split("=") for word in text.split())
            values |= {name: Template(value).substitute(values) for name, value in pairs}
    return values["NUMBA_CPU_NAME"]


def compose():
    """With the default of each variable that has one."""
    return yaml.safe_load(re.sub(r"\${\w+:-(.*?)}", r"\1", (DEPLOY / "compose.yaml").read_text()))


def manifests():
    files = sorted((DEPLOY / "kubernetes").iterdir())
    return [each for file in files for each in yaml.safe_load_all(file.read_text())]


def manifest(kind):
    return next(each for each in manifests() if each["kind"] == kind)


def ray_groups(cluster=None):
    spec = (cluster or manifest("RayCluster"))["spec"]
    return [spec["headGroupSpec"], *spec["workerGroupSpecs"]]


def gateway_pod():
    return manifest("Deployment")["spec"]["template"]


def pods():
    return [gateway_pod(), *(group["template"] for group in ray_groups())]


def container(pod):
    (only,) = pod["spec"]["containers"]
    return only


def ray_flags(group):
    """What KubeRay puts after `ray start`, with the defaults that it adds."""
    is_head = "groupName" not in group
    address = f"--address={manifest('RayCluster')['metadata']['name']}-head-svc:6379"
    added = "--block", "--metrics-export-port=8080", "--dashboard-agent-listen-port=52365"
    given = (f"--{name}={value}" for name, value in group["rayStartParams"].items())
    return ["--head" if is_head else address, *added, *given]
