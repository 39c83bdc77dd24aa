"""The questions that a `Router` and a `Client` both answer, so that a command is written once."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Protocol

from surefoot.results import (
    Arrival,
    Cell,
    Frontier,
    Place,
    Ranking,
    Reach,
    Route,
    Stop,
    Tour,
    Vehicle,
)


class Routing(Protocol):
    def route(
        self,
        origin: Place,
        destination: Place,
        budget_s: float,
        *,
        pruning: str = ...,
        max_labels: int = ...,
    ) -> Route: ...

    def budget_for(
        self, origin: Place, destination: Place, probability: float, *, max_labels: int = ...
    ) -> Route: ...

    def frontier(
        self,
        origin: Place,
        destination: Place,
        horizon_s: float | None = None,
        *,
        max_labels: int = ...,
    ) -> Frontier: ...

    def rank(self, destination: Place, vehicles: Iterable[Vehicle]) -> Ranking: ...

    def matrix(
        self,
        origins: Sequence[Place],
        destinations: Sequence[Place],
        *,
        budget_s: float | None = None,
        probability: float | None = None,
        values: str = ...,
    ) -> Iterator[Cell]: ...

    def evaluate(
        self,
        nodes: Sequence[str] | None = None,
        *,
        edges: Sequence[int] | None = None,
        budget_s: float | None = None,
    ) -> Arrival: ...

    def reach(self, destination: Place, budget_s: float, probability: float) -> Reach: ...

    def tour(
        self,
        origin: Place,
        stops: Sequence[Stop],
        *,
        end: Stop | Place | None = None,
        departure_s: float = ...,
        probability: float | None = None,
        reorder: bool = ...,
    ) -> Tour: ...
