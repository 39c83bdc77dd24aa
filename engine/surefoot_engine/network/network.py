"""A topology with its travel times."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from surefoot_engine.network.overlay import Overlay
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

    @property
    def node_count(self) -> int:
        return self.topology.node_count

    @property
    def edge_count(self) -> int:
        return self.topology.edge_count

    @property
    def step_s(self) -> float:
        return self.times.step_s
