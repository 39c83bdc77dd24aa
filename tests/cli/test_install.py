"""Installed as a user would, into a new environment outside the checkout, the demo runs."""

import os
import re
import shutil
import subprocess
import sys

import pytest

pytestmark = [pytest.mark.slow, pytest.mark.timeout(1800)]


def run(*command, cwd):
    ignored = ("PYTHONPATH", "GIT_")
    env = {name: value for name, value in os.environ.items() if not name.startswith(ignored)}
    done = subprocess.run(command, cwd=cwd, env=env, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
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


@pytest.fixture(scope="module")
def environment(tmp_path_factory):
    """Shared by the two ways to install, so that the dependencies are fetched once."""
    folder = tmp_path_factory.mktemp("environment")
    run(sys.executable, "-m", "venv", folder, cwd=folder)
    yield folder / "bin"
    shutil.rmtree(folder)


@pytest.mark.parametrize("way", ["wheel", "git"])
def test_the_installed_demo_runs(way, repository, environment, tmp_path):
    package = f"git+{repository.as_uri()}"
    if way == "wheel":
        run(
            sys.executable,
            "-m",
            "build",
            "--no-isolation",
            "-o",
            tmp_path,
            repository,
            cwd=tmp_path,
        )
        [package] = tmp_path.glob("*.whl")
    pip = environment / "python", "-m", "pip"
    run(*pip, "uninstall", "--yes", "surefoot", cwd=tmp_path)
    run(*pip, "install", "--constraint", repository / "constraints.txt", package, cwd=tmp_path)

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
