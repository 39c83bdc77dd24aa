"""The conditions that a query is asked under."""

from dataclasses import dataclass
from typing import TypedDict

from surefoot_engine.network import places
from surefoot_engine.network.network import Network
from surefoot_engine.network.places import Place
from surefoot_engine.network.spot import Spot
from surefoot_engine.network.travel_times import Congestion
from surefoot_engine.query.clock import Clock
from surefoot_engine.query.costs import Costs
from surefoot_engine.query.solving import PolicyTable


class Stamp(TypedDict):
    """The fields of `Answer`."""

    network_version: int
    time_set: str | None
    modelled: bool


def same_spot(spot: Spot) -> Spot:
    """The spot without its snap distance, which makes no difference to a policy."""
    return spot if spot.snap_m is None else Spot(spot.node, spot.roads)


def costs_of(network: Network, time_set: str | None) -> Costs:
    return Costs(
        network.topology, network.times if time_set is None else network.time_sets[time_set]
    )


@dataclass(frozen=True, eq=False)
class Conditions:
    network: Network
    time_set: str | None
    costs: Costs
    clock: Clock

    @staticmethod
    def of(
        network: Network, time_set: str | None, costs: Costs, factor: float | None = None
    ) -> "Conditions":
        congestion = costs.times.congestion if factor is None else Congestion((factor,))
        return Conditions(network, time_set, costs, Clock(costs.times.step_s, congestion))

    @property
    def stamp(self) -> Stamp:
        return {
            "network_version": self.network.version,
            "time_set": self.time_set,
            "modelled": self.costs.times.modelled,
        }

    def locate_trip(self, origin: Place, destination: Place) -> tuple[Spot, Spot]:
        return places.locate_trip(self.costs.topology, self.costs.times, origin, destination)

    def destination(self, place: Place, field: str = "destination") -> Spot:
        return places.locate_destination(self.costs.topology, self.costs.times, place, field)

    def origin(self, place: Place, destination: Spot, field: str = "origin") -> Spot:
        return places.locate_origin(
            self.costs.topology, self.costs.times, place, destination, field
        )

    def fits(self, table: PolicyTable, destination: Spot, steps: int) -> bool:
        """Whether `table` is the whole policy for these travel times, that far."""
        return (
            table.horizon_steps >= steps
            and table.covered is None
            and same_spot(table.destination) == same_spot(destination)
            and table.fingerprint == self.costs.fingerprint
        )
