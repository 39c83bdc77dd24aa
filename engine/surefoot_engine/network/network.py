"""A topology with its travel times."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from pathlib import Path

from surefoot_engine.errors import InvalidArgumentError, NotFoundError
from surefoot_engine.network.overlay import Overlay
from surefoot_engine.network.schedule import Schedule
from surefoot_engine.network.topology import Topology
from surefoot_engine.network.travel_times import TravelTimes


@dataclass(frozen=True, eq=False)
class Network:
    """A road network. It never changes: a traffic update makes a new one."""

    topology: Topology
    times: TravelTimes
    """The travel times of a request that names no set."""
    time_sets: Mapping[str, TravelTimes] = field(default_factory=dict)
    version: int = 1
    """Rises by one with each traffic update."""
    home: Path | None = None
    """The folder for what is kept with this network: potentials and traffic. It need not exist."""
    traffic: Overlay | None = None
    """All that traffic updates have changed. The travel times above already include it."""
    schedule: Schedule | None = None
    """When each of `time_sets` is in force. Without one, sets are picked by name only."""

    def __post_init__(self) -> None:
        for name in self.schedule.sets if self.schedule else ():
            if name not in self.time_sets:
                raise InvalidArgumentError(f"the network has no set {name!r:.80}", "schedule")

    @property
    def node_count(self) -> int:
        return self.topology.node_count

    @property
    def edge_count(self) -> int:
        return self.topology.edge_count

    @property
    def step_s(self) -> float:
        return self.times.step_s

    @property
    def time_zone(self) -> str | None:
        """That of its clock, if its travel times change through the week."""
        clock = self.schedule or (self.times.trip and self.times.trip.pace)
        return clock.time_zone if clock else None

    def choose_time_set(self, time_set: str | None, depart_at: datetime | None) -> str | None:
        """The set that a request picks by name or by departure, or None for the default times."""
        if depart_at is None:
            if time_set is not None and time_set not in self.time_sets:
                known = ", ".join(map(repr, self.time_sets)) or "none"
                raise NotFoundError(f"no set {time_set!r:.80}; the network has {known}", "time_set")
            return time_set
        if time_set is not None:
            raise InvalidArgumentError("give a time set or a departure, not both", "depart_at")
        if not isinstance(depart_at, datetime):
            raise InvalidArgumentError(f"must be a datetime, not {depart_at!r:.80}", "depart_at")
        if self.schedule is None and self.time_sets:
            raise InvalidArgumentError(
                "this network's sets of travel times have no schedule; name one", "depart_at"
            )
        return self.schedule.set_at(depart_at) if self.schedule else None
