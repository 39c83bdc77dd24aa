"""The facts about a network that `surefoot info` shows."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from surefoot.lines import Line
from surefoot_engine.network.connectivity import connectivity
from surefoot_engine.network.schedule import Schedule
from surefoot_engine.network.travel_times import TripModel
from surefoot_engine.storage import folder as stored
from surefoot_engine.storage.loading import load_network
from surefoot_engine.traffic import restore_traffic


@dataclass(frozen=True, kw_only=True)
class Summary:
    format_version: int | None
    """None for an edge table."""
    nodes: int
    edges: int
    connected_nodes: int
    """The size of the largest part in which every node can reach every other."""
    example_nodes: tuple[str, ...]
    bounds: Line
    """The south-west and north-east corners, if there are coordinates."""
    banned_turns: int
    no_through_nodes: int
    step_s: float
    modelled: bool
    median_edge_s: float
    congestion_factors: tuple[float, ...]
    time_sets: tuple[str, ...]
    schedule: Schedule | None
    network_version: int
    closed_edges: int
    notes: tuple[str, ...]
    """The report of the import."""
    has_lengths: bool
    """True if its source gave them. Otherwise distances come from coordinates, if any."""
    has_road_classes: bool
    has_turn_rules: bool
    """True if it says where a vehicle may turn round, and which roads are no shortcuts."""
    time_zone: str | None
    rests_on: str
    ends_s: float
    ends_sd_s: float
    pace_range: tuple[float, float] | None
    """The least and the greatest pace of the whole network in a week."""


def summarise(path: Path) -> Summary:
    network = load_network(path)
    topology, times = network.topology, network.times
    today = restore_traffic(network)
    parts = connectivity(topology, times)
    connected = parts.main_nodes()
    bounds: Line = ()
    if topology.coordinates is not None and not np.isnan(topology.coordinates).all():
        corners = np.nanmin(topology.coordinates, axis=0), np.nanmax(topology.coordinates, axis=0)
        bounds = tuple((float(lat), float(lon)) for lat, lon in corners)
    manifest = stored.read_manifest(path) if path.is_dir() and stored.is_stored(path) else {}
    trip = times.trip or TripModel()
    paces = np.exp(trip.pace.week) if trip.pace else None
    return Summary(
        format_version=manifest.get("format"),
        nodes=network.node_count,
        edges=network.edge_count,
        connected_nodes=len(connected),
        example_nodes=tuple(dict.fromkeys(topology.node_ids[node] for node in connected[[0, -1]])),
        bounds=bounds,
        banned_turns=len(topology.banned_turns),
        no_through_nodes=len(topology.no_through),
        step_s=network.step_s,
        modelled=times.modelled,
        median_edge_s=float(np.median(times.mean_s)),
        congestion_factors=times.congestion.factors,
        time_sets=tuple(network.time_sets),
        schedule=network.schedule,
        network_version=today.version,
        closed_edges=int(np.isinf(today.times.mean_s).sum()),
        notes=tuple(manifest.get("notes", ())),
        has_lengths=topology.length_m is not None,
        has_road_classes=topology.road_class is not None,
        has_turn_rules=topology.rules is not None,
        time_zone=network.time_zone,
        rests_on=trip.rests_on,
        ends_s=trip.ends_s,
        ends_sd_s=trip.ends_sd_s,
        pace_range=None if paces is None else (float(paces.min()), float(paces.max())),
    )
