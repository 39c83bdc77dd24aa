import os
from pathlib import Path
from types import SimpleNamespace

import pytest

ROOT = Path(__file__).parent.parent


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
