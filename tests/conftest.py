import os
from pathlib import Path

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
