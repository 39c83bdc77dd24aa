import json
import subprocess
import sys

import pytest

from surefoot_engine import Router, load_network


@pytest.fixture
def trip(cases):
    """The motorway takes 600 s, or with a chance of 0.2 far longer. The town is slow and sure."""
    return cases / "budget-changes-the-route.csv", "--from", "home", "--to", "airport"


@pytest.fixture(params=["network", "server"])
def source(request, city_service):
    """The words that name one small city, as a file and as a service."""
    if request.param == "server":
        return "--server", city_service.address
    return (city_service.folder,)


@pytest.fixture(scope="session")
def router(city_service):
    """The engine on that city: what the command should report."""
    return Router(load_network(city_service.folder))


@pytest.fixture
def ask(cli):
    """Runs a command with --json, and gives its answer."""

    def run(*words):
        result = cli(*words, "--json")
        assert result.status == 0, result.err
        return json.loads(result.out)

    return run


@pytest.fixture
def refusal(cli):
    """Runs a command that must fail, and gives the one line that it prints."""

    def run(*words):
        result = cli(*words)
        assert result.status in (1, 2)
        assert result.out == ""
        [line] = [line for line in result.err.splitlines() if not line.endswith("...")]
        return line.removeprefix("surefoot: ")

    return run


@pytest.fixture
def spawn():
    """Starts `surefoot WORDS...` as a process of its own."""
    started = []

    def start(*words, python=()):
        command = [sys.executable, *python, "-m", "surefoot_cli", *map(str, words)]
        pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
        started.append(subprocess.Popen(command, text=True, **pipes))
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()
        for pipe in process.stdin, process.stdout, process.stderr:
            pipe.close()
