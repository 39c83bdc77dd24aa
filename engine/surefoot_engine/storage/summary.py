"""The facts about a network that `surefoot info` shows."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from surefoot_engine.network.connectivity import connectivity
from surefoot_engine.network.geometry import Line
from surefoot_engine.network.schedule import Schedule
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


def summarise(path: Path) -> Summary:
    network = load_network(path)
    topology, times = network.topology, network.times
    today = restore_traffic(network)
    parts = connectivity(topology, times)
    connected = np.unique(topology.graph.node[parts.component == parts.main])
    bounds: Line = ()
    if topology.coordinates is not None and not np.isnan(topology.coordinates).all():
        corners = np.nanmin(topology.coordinates, axis=0), np.nanmax(topology.coordinates, axis=0)
        bounds = tuple((float(lat), float(lon)) for lat, lon in corners)
    manifest = stored.read_manifest(path) if path.is_dir() and stored.is_stored(path) else {}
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
    )
