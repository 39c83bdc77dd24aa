"""Whether the extra `plan` is there. The command asks before it loads a network."""

from importlib.util import find_spec

from surefoot_engine.errors import SurefootError


def check_solver() -> None:
    if find_spec("pyvrp") is None:
        # Not the extra by name: Surefoot is on no registry, where its name may be another's.
        raise SurefootError('planning needs PyVRP: pip install "pyvrp>=0.14,<0.15"')
