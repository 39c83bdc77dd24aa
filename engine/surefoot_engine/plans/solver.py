"""Whether the extra `plan` is there. The command asks before it loads a network."""

from importlib.util import find_spec

from surefoot_engine.errors import SurefootError


def check_solver() -> None:
    if find_spec("pyvrp") is None:
        raise SurefootError("planning needs PyVRP: pip install 'surefoot[plan]'")
