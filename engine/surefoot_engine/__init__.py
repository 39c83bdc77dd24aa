"""Reliable routing: the route or policy with the best chance of arriving on time.

Names are imported when first used, so that importing the package costs next to nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from surefoot_engine.errors import CancelledError as CancelledError
    from surefoot_engine.errors import DataError as DataError
    from surefoot_engine.errors import InvalidArgumentError as InvalidArgumentError
    from surefoot_engine.errors import NotFoundError as NotFoundError
    from surefoot_engine.errors import SurefootError as SurefootError
    from surefoot_engine.loading import load_network as load_network
    from surefoot_engine.network.network import Network as Network

_MODULES = {
    "CancelledError": "errors",
    "DataError": "errors",
    "InvalidArgumentError": "errors",
    "Network": "network.network",
    "NotFoundError": "errors",
    "SurefootError": "errors",
    "load_network": "loading",
}

__all__ = list(_MODULES)


def __dir__() -> list[str]:
    return sorted({*globals(), *_MODULES})


if not TYPE_CHECKING:  # Seen by a type checker, this would make every misspelt name valid.

    def __getattr__(name: str) -> object:
        if name not in _MODULES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        value = globals()[name] = getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)
        return value
