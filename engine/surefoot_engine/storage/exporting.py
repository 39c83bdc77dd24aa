"""Writes a network back as an edge table."""

from collections.abc import Iterable, Iterator, Sequence
from os import PathLike
from pathlib import Path

import numpy as np

from surefoot_engine.errors import StorageError
from surefoot_engine.network.distributions import Family
from surefoot_engine.network.network import Network
from surefoot_engine.network.roads import ROAD_CLASSES
from surefoot_engine.network.travel_times import Congestion, TravelTimes
from surefoot_engine.storage import folder as stored
from surefoot_engine.tables.writer import TABLE_FORMATS, check_format, promised_format, table_rows
from surefoot_engine.traffic import with_overlay
from surefoot_engine.util import durable

_TIMES = ("time_s", "samples_s", "histogram", "mean_s", "sd_s", "family", "mixture")


def export_network(
    network: Network,
    path: str | PathLike[str],
    *,
    time_set: str | None = None,
    overwrite: bool = False,
) -> list[str]:
    """Writes the network's own times to a .csv, .tsv or .xlsx file, or to a folder with edges.csv.

    Returns what the network has that the tables cannot hold.
    """
    network, path = with_overlay(network, None), Path(path)
    time_set = network.choose_time_set(time_set, None)
    times = network.times if time_set is None else network.time_sets[time_set]
    topology = network.topology
    is_file = bool(promised_format(path)) and not path.is_dir()
    if is_file:
        check_format(path, TABLE_FORMATS)
    edges = path if is_file else path / "edges.csv"
    nodes = edges.with_name("nodes.csv") if edges.name == "edges.csv" else None
    if edges.name == "edges.csv" and stored.is_stored(edges.parent):
        raise StorageError(f"{edges.parent} is an imported network; name another folder")
    for file in edges, nodes:
        if file and file.exists() and not overwrite:
            raise StorageError(f"{file} exists; name another place, or ask to overwrite it")
    with durable.writing(edges.parent):
        edges.parent.mkdir(parents=True, exist_ok=True)

    classes, length_m = topology.road_class, topology.length_m
    ids = np.array(topology.node_ids, object)
    columns: dict[str, Sequence[object]] = {
        "from": ids[topology.tail].tolist(),
        "to": ids[topology.head].tolist(),
        "name": topology.names or (),
        "road_class": [] if classes is None else [ROAD_CLASSES[at] for at in classes.tolist()],
        "length_m": []
        if length_m is None
        else ["" if np.isnan(m) else _number(m) for m in length_m],
        **_time_columns(times),
        "min_s": [_number(min_s) if min_s else "" for min_s in times.source.min_s.tolist()],
        "modelled": ["true"] * network.edge_count * times.modelled,
    }
    columns = {name: cells for name, cells in columns.items() if any(cells)}
    _write(edges, list(columns), zip(*columns.values(), strict=True))
    # An empty table takes the place of an old one, whose nodes would be another network's.
    if nodes and (topology.coordinates is not None or nodes.exists()):
        _write(nodes, ("id", "lat", "lon"), _node_rows(network))
    lost = {
        "coordinates": topology.coordinates is not None and not nodes,
        "the shapes of edges": topology.shapes is not None and len(topology.shapes.points) > 0,
        "turn restrictions": len(topology.banned_turns) > 0,
        "barriers and zones that trips may not pass": len(topology.no_through) > 0,
        "the rules for private roads and for turning round": topology.rules is not None,
        "the time at a trip's ends": times.trip is not None and times.trip.ends_s > 0,
        "the pace through the week": times.trip is not None and times.trip.pace is not None,
        "congestion factors": times.congestion != Congestion(),
        "other sets of travel times": any(t is not times for t in network.time_sets.values()),
    }
    return [what for what, has in lost.items() if has]


def _write(path: Path, header: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    with durable.replacing(path) as file, table_rows(file, path) as write:
        write(header)
        for row in rows:
            write(row)


def _node_rows(network: Network) -> Iterator[tuple[object, ...]]:
    if network.topology.coordinates is not None:
        points = network.topology.coordinates.tolist()
        for node_id, (lat, lon) in zip(network.topology.node_ids, points, strict=True):
            yield (node_id, None, None) if np.isnan(lat) else (node_id, lat, lon)


def _time_columns(times: TravelTimes) -> dict[str, list[str]]:
    """Each edge in the simplest form that holds its distribution."""
    source, taps = times.source, times.taps
    columns = {name: [""] * len(source) for name in _TIMES}
    first = source.first.tolist()
    for edge in range(len(source)):
        part = slice(first[edge], first[edge + 1])
        families = set(source.family[part].tolist())
        weights, means, sds = (
            list(map(_number, array[part].tolist()))
            for array in (source.weight, source.mean_s, source.sd_s)
        )
        if families == {Family.CERTAIN} and len(set(weights)) == 1:
            cells = {"time_s" if len(means) == 1 else "samples_s": " ".join(means)}
        elif families == {Family.CERTAIN}:
            cells = {"histogram": _list(means, weights)}
        elif len(means) == 1:
            cells = {"mean_s": means[0], "sd_s": sds[0], "family": Family(*families).name.lower()}
        elif families <= {Family.CERTAIN, Family.NORMAL}:
            cells = {"mixture": _list(weights, means, sds)}
        else:
            part = slice(taps.first[edge], taps.first[edge + 1])
            seconds = map(_number, (taps.steps[part] * times.step_s).tolist())
            cells = {"histogram": _list(seconds, map(str, taps.mass[part]))}
        for name, cell in cells.items():
            columns[name][edge] = cell
    return columns


def _list(*parts: Iterable[str]) -> str:
    return " ".join(map(":".join, zip(*parts, strict=True)))


def _number(value: float) -> str:
    return f"{value:.12g}"
