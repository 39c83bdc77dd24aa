"""Clients of the Surefoot service, with the methods and result fields of the engine's `Router`."""

from surefoot_client.aio import AsyncClient, AsyncPolicy
from surefoot_client.blocking import Client, Policy
from surefoot_client.errors import (
    AccessDeniedError,
    DeadlineExceededError,
    InvalidArgumentError,
    NotFoundError,
    OverloadedError,
    SurefootError,
    UnavailableError,
)
from surefoot_client.results import (
    Arrival,
    Cell,
    Frontier,
    FrontierRoute,
    Guidance,
    Pruning,
    RankedVehicle,
    Ranking,
    Reach,
    Route,
    Stats,
    Status,
    Step,
    Trip,
    Turn,
    Vehicle,
)
from surefoot_client.security import Tls
from surefoot_client.status import Actors, Preprocessing, ServiceStatus, TrafficReport
from surefoot_client.traffic import TrafficRow

__all__ = [
    "AccessDeniedError",
    "Actors",
    "Arrival",
    "AsyncClient",
    "AsyncPolicy",
    "Cell",
    "Client",
    "DeadlineExceededError",
    "Frontier",
    "FrontierRoute",
    "Guidance",
    "InvalidArgumentError",
    "NotFoundError",
    "OverloadedError",
    "Policy",
    "Preprocessing",
    "Pruning",
    "RankedVehicle",
    "Ranking",
    "Reach",
    "Route",
    "ServiceStatus",
    "Stats",
    "Status",
    "Step",
    "SurefootError",
    "Tls",
    "TrafficReport",
    "TrafficRow",
    "Trip",
    "Turn",
    "UnavailableError",
    "Vehicle",
]
