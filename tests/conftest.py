import os
import signal
from contextlib import ExitStack
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).parent.parent

# A suite that is started in the background ignores Ctrl-C, and so would every command that it runs.
signal.signal(signal.SIGINT, signal.default_int_handler)

os.environ["SUREFOOT_CHECK_KERNELS"] = "1"

SLOW_FOLDERS = [ROOT / "tests" / name for name in ("deploy", "security", "workers")]
SLOW_FIXTURES = {"browser", "city_service", "data", "spawn", "start_service"}


@pytest.hookimpl(tryfirst=True)  # Before `-m` picks by the marks.
def pytest_collection_modifyitems(items):
    """Marks as slow what needs Ray, a browser, outside data or a process of its own."""
    for item in items:
        if (
            SLOW_FIXTURES.intersection(item.fixturenames)
            or any(map(item.path.is_relative_to, SLOW_FOLDERS))
            or hasattr(item.module, "Service")
        ):
            item.add_marker(pytest.mark.slow)


@pytest.fixture(scope="session")
def data():
    """The folder of real networks. They are other people's, so the project holds no copy."""
    folder = os.environ.get("SUREFOOT_DATA")
    if not folder or not Path(folder).is_dir():
        pytest.skip("set SUREFOOT_DATA to the folder of real networks")
    return Path(folder).resolve()


@pytest.fixture(scope="session")
def cases():
    """Networks small enough to check on paper."""
    return ROOT / "tests" / "cases"


@pytest.fixture(scope="module")  # While it is open, no test can run an event loop of its own.
def browser():
    from tests.browsers import chromium

    with chromium() as opened:
        yield opened


@pytest.fixture
def cli(capsys, monkeypatch):
    """Runs `surefoot WORDS...` in this process, and gives its `.status`, `.out` and `.err`."""
    from surefoot_cli.main import main

    monkeypatch.delenv("SUREFOOT_DEBUG", raising=False)

    def run(*words):
        status = main([str(word) for word in words])
        out, err = capsys.readouterr()
        assert "SUREFOOT_DEBUG" not in err, err
        return SimpleNamespace(status=status, out=out, err=err)

    return run


@pytest.fixture(scope="session")
def city_service(tmp_path_factory):
    """A real service that all tests share, so none may send it traffic. See tests/services.py."""
    from surefoot_engine.city import generate_city
    from tests.services import Service

    folder = generate_city(nodes=600).write(tmp_path_factory.mktemp("city"))
    options = "--policy-actors", 2, "--path-actors", 2, "--preprocessors", 0, "--metrics-port", 0
    with Service(folder, *options, logs=folder / "serve.log") as service:
        yield service


@pytest.fixture
def start_service(tmp_path):
    """Starts `surefoot serve NETWORK OPTIONS...` for one test. It takes several seconds."""
    from tests.services import Service

    with ExitStack() as services:

        def start(network, *options, **how):
            logs = tmp_path / f"serve-{len(list(tmp_path.glob('serve-*.log')))}.log"
            return services.enter_context(Service(network, *options, logs=logs, **how))

        yield start
