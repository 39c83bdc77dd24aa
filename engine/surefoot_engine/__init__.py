"""Reliable routing: the route or policy with the best chance of arriving on time.

Names are imported when first used, so that importing the package costs next to nothing.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from surefoot_engine.cancellation import Cancellation as Cancellation
    from surefoot_engine.errors import CancelledError as CancelledError
    from surefoot_engine.errors import DataError as DataError
    from surefoot_engine.errors import InvalidArgumentError as InvalidArgumentError
    from surefoot_engine.errors import NotFoundError as NotFoundError
    from surefoot_engine.errors import StorageError as StorageError
    from surefoot_engine.errors import SurefootError as SurefootError
    from surefoot_engine.exporting import export_network as export_network
    from surefoot_engine.importers.importing import import_network as import_network
    from surefoot_engine.learning.backtesting import backtest as backtest
    from surefoot_engine.learning.fitting import fit_network as fit_network
    from surefoot_engine.learning.report import FitReport as FitReport
    from surefoot_engine.learning.scores import Backtest as Backtest
    from surefoot_engine.learning.today import estimate_factor as estimate_factor
    from surefoot_engine.loading import load_network as load_network
    from surefoot_engine.network.network import Network as Network
    from surefoot_engine.network.schedule import Schedule as Schedule
    from surefoot_engine.policy import Policy as Policy
    from surefoot_engine.results import Arrival as Arrival
    from surefoot_engine.results import Cell as Cell
    from surefoot_engine.results import Frontier as Frontier
    from surefoot_engine.results import FrontierRoute as FrontierRoute
    from surefoot_engine.results import Guidance as Guidance
    from surefoot_engine.results import Pruning as Pruning
    from surefoot_engine.results import RankedVehicle as RankedVehicle
    from surefoot_engine.results import Ranking as Ranking
    from surefoot_engine.results import Reach as Reach
    from surefoot_engine.results import Route as Route
    from surefoot_engine.results import Stats as Stats
    from surefoot_engine.results import Status as Status
    from surefoot_engine.results import Trip as Trip
    from surefoot_engine.results import Vehicle as Vehicle
    from surefoot_engine.router import Router as Router
    from surefoot_engine.stored import save_network as save_network
    from surefoot_engine.traffic import TrafficReport as TrafficReport
    from surefoot_engine.traffic import TrafficRow as TrafficRow
    from surefoot_engine.traffic import TrafficUpdate as TrafficUpdate
    from surefoot_engine.traffic import apply_traffic as apply_traffic
    from surefoot_engine.traffic import read_traffic as read_traffic
    from surefoot_engine.traffic import restore_traffic as restore_traffic
    from surefoot_engine.traffic import save_traffic as save_traffic

_MODULES = {
    "Arrival": "results",
    "Backtest": "learning.scores",
    "Cancellation": "cancellation",
    "CancelledError": "errors",
    "Cell": "results",
    "DataError": "errors",
    "FitReport": "learning.report",
    "Frontier": "results",
    "FrontierRoute": "results",
    "Guidance": "results",
    "InvalidArgumentError": "errors",
    "Network": "network.network",
    "NotFoundError": "errors",
    "Policy": "policy",
    "Pruning": "results",
    "RankedVehicle": "results",
    "Ranking": "results",
    "Reach": "results",
    "Route": "results",
    "Router": "router",
    "Schedule": "network.schedule",
    "Stats": "results",
    "Status": "results",
    "StorageError": "errors",
    "SurefootError": "errors",
    "TrafficReport": "traffic",
    "TrafficRow": "traffic",
    "TrafficUpdate": "traffic",
    "Trip": "results",
    "Vehicle": "results",
    "apply_traffic": "traffic",
    "backtest": "learning.backtesting",
    "estimate_factor": "learning.today",
    "export_network": "exporting",
    "fit_network": "learning.fitting",
    "import_network": "importers.importing",
    "load_network": "loading",
    "read_traffic": "traffic",
    "restore_traffic": "traffic",
    "save_network": "stored",
    "save_traffic": "traffic",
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
