"""Installed as a user would, into a new environment outside the checkout, each package works."""

import os
import re
import shutil
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest
from packaging.requirements import Requirement

from tests.conftest import ROOT

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1800)]


ASK = """
import asyncio, sys
from surefoot_client import AsyncClient, Client

async def ask():
    async with AsyncClient(sys.argv[1], timeout_s=240) as client:
        return await client.route("home", "depot", 900)

with Client(sys.argv[1], timeout_s=240) as client:
    print(client.route("home", "depot", 900).probability, asyncio.run(ask()).probability)
"""


def run(*command, cwd, status=0):
    ignored = ("PYTHONPATH", "GIT_")
    env = {name: value for name, value in os.environ.items() if not name.startswith(ignored)}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == status, done.stdout + done.stderr
    return done


@pytest.fixture(scope="module")
def repository(request, tmp_path_factory):
    """A git repository of the working tree as it is now, committed or not."""
    root, copy = request.config.rootpath, tmp_path_factory.mktemp("repository")
    if not (root / ".git").exists() or not shutil.which("git"):
        pytest.skip("needs git, and a git checkout")
    for name in run("git", "ls-files", "-zco", "--exclude-standard", cwd=root).stdout.split("\0"):
        if (root / name).is_file():
            (copy / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copy(root / name, copy / name)
    identity = "-c", "user.name=test", "-c", "user.email=test@localhost", "-c", "commit.gpgsign=0"
    for words in ["init"], ["add", "."], [*identity, "commit", "--no-verify", "-m", "Snapshot"]:
        run("git", *words, cwd=copy)
    return copy


def build_wheel(source, into):
    """By way of a source archive, which must therefore hold all that the wheel needs."""
    run(sys.executable, "-m", "build", "--no-isolation", "-o", into, source, cwd=into)
    (wheel,) = into.glob("*.whl")
    return wheel


@pytest.fixture(scope="module")
def wheel(repository, tmp_path_factory):
    return build_wheel(repository, tmp_path_factory.mktemp("wheel"))


@pytest.fixture(scope="module")
def client_wheel(repository, tmp_path_factory):
    return build_wheel(repository / "client", tmp_path_factory.mktemp("client-wheel"))


def new_environment(folder):
    run(sys.executable, "-m", "venv", folder, cwd=folder)
    return folder / "bin"


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """Shared, so that the dependencies are fetched once."""
    folder = tmp_path_factory.mktemp("environment")
    yield new_environment(folder)
    shutil.rmtree(folder)


def pip(environment, *words):
    return run(environment / "python", "-m", "pip", *words, cwd=environment).stdout


def install(environment, *packages):
    pip(environment, "install", "--constraint", ROOT / "constraints.txt", *packages)


def files_in(wheel):
    with zipfile.ZipFile(wheel) as archive:
        return {name for name in archive.namelist() if ".dist-info/" not in name}


def test_the_wheels_hold_every_file_of_their_packages(repository, wheel, client_wheel):
    packages = [init.parent for init in repository.glob("*/surefoot*/__init__.py")]
    sources = {
        path.relative_to(package.parent).as_posix()
        for package in packages
        for path in package.rglob("*")
        if path.is_file()
    }
    assert {".html", ".js", ".css", ".proto", ".pyi"} <= {Path(name).suffix for name in sources}
    assert files_in(wheel) == sources
    of_client = {name for name in sources if name.startswith(("surefoot/", "surefoot_client/"))}
    assert files_in(client_wheel) == of_client


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_the_client_alone_asks_a_service(way, repository, client_wheel, city_service, tmp_path):
    alone = new_environment(tmp_path)
    from_git = f"git+{repository.as_uri()}#subdirectory=client"
    install(alone, client_wheel if way == "wheel" else from_git)
    installed = set(re.findall(r"^(.*)==", pip(alone, "list", "--format=freeze"), re.M))
    of_others = {"pip", "setuptools", "typing_extensions"}  # The last is gRPC's.
    assert installed - of_others == {"surefoot-client", "grpcio", "protobuf"}
    chances = run(alone / "python", "-c", ASK, city_service.address, cwd=tmp_path).stdout.split()
    expected = city_service.client.route("home", "depot", 900).probability
    assert list(map(float, chances)) == pytest.approx([expected] * 2)


@pytest.mark.parametrize(
    ("there", "complaint"),
    [
        ({"sys_platform": "win32", "platform_machine": "ARM64"}, "needs grpcio"),
        ({"python_version": "3.15"}, "it needs Ray, which is not installed"),
    ],
    ids=["no gRPC", "no Ray"],
)
def test_all_but_the_service_works_with(there, complaint, wheel, environment, cases, tmp_path):
    """Only the dependencies that pip would pick on another machine are installed."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    wanted = [
        f"{each.name}{each.specifier}"
        for each in map(Requirement, project["dependencies"])
        if not each.marker or each.marker.evaluate(there)
    ]
    pip(environment, "uninstall", "--yes", "surefoot", "ray", "grpcio")
    install(environment, *wanted)
    install(environment, "--no-deps", wheel)

    surefoot, network = environment / "surefoot", cases / "policy-turns-back.csv"
    trip = "--from", "a", "--to", "c", "--budget", "4"
    assert "90.0% chance" in run(surefoot, "route", network, *trip, cwd=tmp_path).stdout
    joining = "--ray-address", "127.0.0.1:1"
    for words in ["demo"], ["serve", network, "--port=0"], ["serve", network, "--port=0", *joining]:
        said = run(surefoot, *words, cwd=tmp_path, status=1).stderr
        assert complaint in said and "Traceback" not in said


def test_both_packages_in_one_environment(wheel, client_wheel, environment, cases, tmp_path):
    """They own the same files, so to remove one is to break the other. The command says so."""
    install(environment, wheel, client_wheel)
    command = environment / "surefoot", "info", cases / "policy-turns-back.csv"
    run(*command, cwd=tmp_path)
    pip(environment, "uninstall", "--yes", "surefoot-client")
    assert "--force-reinstall" in run(*command, cwd=tmp_path, status=1).stderr
    install(environment, "--force-reinstall", "--no-deps", wheel)
    run(*command, cwd=tmp_path)


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_the_installed_demo_runs(way, repository, wheel, environment, tmp_path):
    pip(environment, "uninstall", "--yes", "surefoot")
    install(environment, wheel if way == "wheel" else f"git+{repository.as_uri()}")

    demo = run(environment / "surefoot", "demo", "--output", "out", cwd=tmp_path)
    assert "over gRPC" in demo.stderr
    assert "Traceback" not in demo.stderr
    rows = re.findall(r"^ *\d+m +(via .*?)  +\S+ +>?([\d.]+)% +([\d.]+)%$", demo.stdout, re.M)
    routes, chances, rivals = zip(*((via, float(a), float(b)) for via, a, b in rows), strict=True)
    assert len(set(routes)) >= 3
    assert "Ring" in routes[0]
    assert "Ring" not in routes[-1]
    assert list(chances) == sorted(chances)
    assert max(ours - theirs for ours, theirs in zip(chances, rivals, strict=True)) > 10
    assert "createView" in (tmp_path / "out" / "demo-trip.html").read_text(encoding="utf-8")

    suggested = demo.stdout.splitlines()[-1].split()
    assert "% chance" in run(environment / "surefoot", *suggested[1:], cwd=tmp_path).stdout
