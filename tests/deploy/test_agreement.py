"""The files agree with the product and with each other, which no schema can tell."""

import json
import re
import shlex
import subprocess
import sys
import tomllib
from importlib import import_module

import pathspec
import pytest

from surefoot_cli.errors import UsageError
from surefoot_cli.main import Parser
from surefoot_workers import launcher, limits, object_store, settings
from tests.deploy import files

PROJECT = tomllib.loads((files.ROOT / "pyproject.toml").read_text())
SERVICE = files.compose()["services"]["surefoot"]
GATEWAY = files.container(files.gateway_pod())
SCRIPT = (files.DEPLOY / "join-and-serve").read_text().replace("\\\n", " ")


def parse(command, *words):
    parser = Parser(prog=f"surefoot {command}")
    import_module(f"surefoot_cli.commands.{command}").add_arguments(parser)
    return parser.parse_intermixed_args(words)


def gateway_options():
    words = shlex.split(re.search(r"^exec surefoot (.*)", SCRIPT, re.M)[1])
    at = words.index("$@")
    return parse(*words[:at], *GATEWAY["args"], *words[at + 1 :])


def test_every_surefoot_command_and_flag_exists():
    assert parse(*SERVICE["command"]).network == gateway_options().network == "/network"
    with pytest.raises(UsageError, match="--tls-certificate"):
        parse(*SERVICE["command"], "--tls-certificate=file")
    steps = dict(files.image()[1])
    assert json.loads(steps["ENTRYPOINT"]) == [*PROJECT["project"]["scripts"]]
    assert f"deploy/{GATEWAY['command'][0]} " in steps["COPY"]


PARSE_ONLY = """
import json, sys, click
from ray.scripts.scripts import cli
for command, *words in json.loads(sys.argv[1]):
    try:
        cli.commands[command].make_context(command, words)
        print("fine")
    except click.UsageError:
        print("refused")
"""


def test_every_ray_command_and_flag_exists():
    commands = [["start", *files.ray_flags(group)] for group in files.ray_groups()]
    commands += [
        shlex.split(line) for line in re.findall(r"^(?:until )?ray ([^>\n]*)", SCRIPT, re.M)
    ]
    commands.append(["start", "--num-cores=1"])
    parser = [sys.executable, "-c", PARSE_ONLY, json.dumps(commands)]
    assert subprocess.check_output(parser, text=True).split() == ["fine"] * 4 + ["refused"]


def test_the_versions_are_those_of_the_project():
    images = {SERVICE["image"], *(files.container(pod)["image"] for pod in files.pods())}
    assert images == {f"surefoot:{PROJECT['project']['version']}"}
    ray = files.manifest("RayCluster")["spec"]["rayVersion"]
    assert f"ray=={ray}" in (files.ROOT / "constraints.txt").read_text().split()


def test_the_image_is_not_root_and_quiets_ray_as_the_launcher_does():
    variables, steps = files.image()
    assert re.fullmatch(r"[1-9]\d*:[1-9]\d*", dict(steps)["USER"])  # runAsNonRoot needs a number.
    for name in "RAY_AUTH_MODE", "RAY_USAGE_STATS_ENABLED", "RAY_USAGE_STATS_REPORT_URL":
        assert variables[name] == launcher.QUIET[name]


def test_the_kernels_are_for_the_architecture_of_the_image():
    assert (files.cpu_of_kernels("amd64"), files.cpu_of_kernels("arm64")) == (
        "x86-64-v3",
        "generic",
    )
    assert files.image()[0]["NUMBA_CPU_FEATURES"] == ""
    assert "args" not in SERVICE["build"]


def test_the_build_gets_every_source_and_no_secret():
    ignored = pathspec.GitIgnoreSpec.from_lines(
        # Docker's patterns, unlike Git's, start at the root and cover all that is below a match.
        f"{line[0] * (line[0] == '!')}/{line.removeprefix('!')}{below}"
        for line in (files.ROOT / ".dockerignore").read_text().splitlines()[1:]
        for below in ("", "/**")
    ).match_file
    packages = PROJECT["tool"]["hatch"]["build"]["targets"]["wheel"]["packages"]
    needed = "pyproject.toml", "constraints.txt", "README.md", "deploy/join-and-serve"
    assert not any(map(ignored, [*needed, *(f"{each}/__init__.py" for each in packages)]))
    secrets = [f"deploy/{each['file']}" for each in files.compose()["secrets"].values()]
    assert all(map(ignored, [*secrets, ".venv/bin/python", "engine/x/__pycache__/x.pyc"]))


def test_the_service_and_the_policies_find_the_gateways():
    options, pod = gateway_options(), files.gateway_pod()
    service, public = files.manifest("Service")["spec"], [options.port, options.http_port]
    assert files.manifest("Service")["metadata"]["name"] in options.allowed_hosts
    assert service["selector"].items() <= pod["metadata"]["labels"].items()
    ports = {port["name"]: port["containerPort"] for port in GATEWAY["ports"]}
    assert [ports[port["targetPort"]] for port in service["ports"]] == public
    inner, outer = (m["spec"] for m in files.manifests() if m["kind"] == "NetworkPolicy")
    for each in files.pods():
        assert inner["podSelector"]["matchLabels"].items() <= each["metadata"]["labels"].items()
    assert outer["podSelector"]["matchLabels"] == service["selector"]
    opened = [port["port"] for rule in outer["ingress"] for port in rule["ports"]]
    assert opened == [*public, options.metrics_port]


def test_compose_publishes_both_ports_on_loopback():
    ports = limits.DEFAULT_PORT, parse(*SERVICE["command"]).http_port
    assert SERVICE["ports"] == [f"127.0.0.1:{port}:{port}" for port in ports]


def test_there_is_time_to_drain():
    pause_s = int(GATEWAY["lifecycle"]["preStop"]["exec"]["command"][1])
    assert files.gateway_pod()["spec"]["terminationGracePeriodSeconds"] > pause_s + limits.DRAIN_S
    assert int(SERVICE["stop_grace_period"].removesuffix("s")) > limits.DRAIN_S


def size(quantity):
    return int(quantity[:-2]) << {"Mi": 20, "Gi": 30}[quantity[-2:]]


def test_shared_memory_holds_the_object_store_and_that_holds_the_caches():
    stores = [int(re.search(r"--object-store-memory (\d+)", SCRIPT)[1])]
    stores += [int(group["rayStartParams"]["object-store-memory"]) for group in files.ray_groups()]
    for pod, store in zip(files.pods(), stores, strict=True):
        container = files.container(pod)
        name = next(m["name"] for m in container["volumeMounts"] if m["mountPath"] == "/dev/shm")
        volume = next(v["emptyDir"] for v in pod["spec"]["volumes"] if v["name"] == name)
        assert volume["medium"] == "Memory"
        assert store < size(volume["sizeLimit"]) < size(container["resources"]["limits"]["memory"])
    options = gateway_options()
    assert stores[-1] >= object_store.bytes_needed(options.policy_actors * options.cache_bytes)
    assert min(stores) >= object_store.bytes_needed(0)


def test_composes_shared_memory_holds_the_default_caches_of_a_large_machine(monkeypatch):
    monkeypatch.setattr(settings, "cores", lambda: 256)
    usual, options = settings.Settings(), parse(*SERVICE["command"])
    assert options.cache_bytes is options.policy_actors is None
    needed = object_store.bytes_needed(usual.policy_actors * usual.cache_bytes)
    assert needed <= 0.95 * (int(SERVICE["shm_size"].removesuffix("gb")) << 30)
