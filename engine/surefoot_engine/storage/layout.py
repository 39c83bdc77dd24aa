"""A network as named arrays and a description that JSON holds, and back."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from surefoot_engine.kernels.taps import Taps
from surefoot_engine.network.distributions import Distributions
from surefoot_engine.network.network import Network
from surefoot_engine.network.ordering import order_of
from surefoot_engine.network.pace import Pace
from surefoot_engine.network.roads import RoadRules
from surefoot_engine.network.schedule import Schedule
from surefoot_engine.network.topology import Shapes, Topology
from surefoot_engine.network.travel_times import Congestion, TravelTimes, TripModel
from surefoot_engine.util.numbering import Numbering

_PLAIN = ("tail", "head", "coordinates", "banned_turns", "no_through", "length_m", "road_class")
_SOURCE = [each.name for each in fields(Distributions)]

Arrays = dict[str, NDArray[Any]]


def take_apart(network: Network) -> tuple[dict[str, Any], Arrays]:
    distinct = list(dict.fromkeys([network.times, *network.time_sets.values()]))
    about, arrays = _own_parts(network, distinct)
    about["time_sets"] = [(name, distinct.index(each)) for name, each in network.time_sets.items()]
    arrays["order"] = order_of(network.topology)
    for number, times in enumerate(distinct):
        arrays[f"{number}.mean_s"] = times.mean_s
        arrays |= {f"{number}.taps.{key}": array for key, array in times.taps._asdict().items()}
    return about, arrays


def network_digest(network: Network) -> str:
    """Of all that it holds, without its traffic and what is derived, which may vary by machine."""
    about, arrays = _own_parts(network, [network.times, *network.time_sets.values()])
    shapes = {key: array.shape for key, array in arrays.items()}
    # As they would be read back, but for 1 and 1.0 being equal.
    described = json.loads(json.dumps([about, list(network.time_sets), shapes]), parse_int=float)
    digest = hashlib.sha256(json.dumps(described, sort_keys=True).encode())
    for key in sorted(arrays):
        digest.update(np.ascontiguousarray(arrays[key]).reshape(-1).view(np.uint8).data)
    return digest.hexdigest()


def _own_parts(network: Network, sets: list[TravelTimes]) -> tuple[dict[str, Any], Arrays]:
    """What cannot be worked out from the rest, with `sets` under their numbers."""
    topology, schedule = network.topology, network.schedule
    arrays = {key: array for key in _PLAIN if (array := getattr(topology, key)) is not None}
    arrays["node_ids"] = _pack(topology.node_ids)
    if topology.shapes is not None:
        arrays |= {f"shapes.{key}": array for key, array in topology.shapes._asdict().items()}
    if topology.rules is not None:
        arrays |= {f"rules.{key}": array for key, array in vars(topology.rules).items()}
    if topology.names is not None:
        streets = Numbering()
        arrays |= {"street": streets.of(topology.names), "streets": _pack(list(streets))}
    for number, times in enumerate(sets):
        arrays |= {f"{number}.source.{key}": getattr(times.source, key) for key in _SOURCE}
    about = {
        "times": [
            {
                "step_s": times.step_s,
                "modelled": bool(times.modelled),
                "congestion": asdict(times.congestion),
                "trip": times.trip and _describe_trip(times.trip, f"{number}.", arrays),
            }
            for number, times in enumerate(sets)
        ],
        # Pairs, as the order of the sets matters and a JSON object need not keep it.
        "schedule": schedule and (schedule.time_zone, list(schedule.sets.items())),
    }
    return about, arrays


def put_together(about: dict[str, Any], arrays: Arrays) -> Network:
    shapes = names = None
    if "shapes.first" in arrays:
        shapes = Shapes._make(arrays[f"shapes.{key}"] for key in Shapes._fields)
    if "streets" in arrays:
        names = np.array(_unpack(arrays["streets"]), object)[arrays["street"]].tolist()
    plain = {key: arrays[key] for key in (*_PLAIN, "order") if key in arrays}
    rules = RoadRules(**_under("rules.", arrays)) if "rules.road" in arrays else None
    topology = Topology(
        _unpack(arrays["node_ids"]), shapes=shapes, names=names, rules=rules, **plain
    )
    distinct = [
        TravelTimes(
            times["step_s"],
            Taps._make(arrays[f"{number}.taps.{key}"] for key in Taps._fields),
            arrays[f"{number}.mean_s"],
            Distributions(*(arrays[f"{number}.source.{key}"] for key in _SOURCE)),
            _congestion(times["congestion"]),
            times["modelled"],
            _trip(times["trip"], _under(f"{number}.", arrays)) if times.get("trip") else None,
        )
        for number, times in enumerate(about["times"])
    ]
    time_sets = {name: distinct[number] for name, number in about["time_sets"]}
    zone, sets = about.get("schedule") or (None, ())
    schedule = Schedule(zone, dict(sets)) if zone else None
    return Network(topology, distinct[0], time_sets, schedule=schedule)


def _describe_trip(trip: TripModel, prefix: str, arrays: Arrays) -> dict[str, Any]:
    """Its arrays are added to `arrays`."""
    pace = {each.name: getattr(trip.pace, each.name) for each in fields(Pace)} if trip.pace else {}
    for key in [key for key, value in pace.items() if isinstance(value, np.ndarray)]:
        arrays[f"{prefix}pace.{key}"] = pace.pop(key)
    arrays |= {f"{prefix}evidence.{key}": array for key, array in trip.evidence.items()}
    return {
        "ends_s": float(trip.ends_s),
        "ends_sd_s": float(trip.ends_sd_s),
        "own_factor": asdict(trip.own_factor),
        "pace": pace or None,
        "any_time": trip.any_time and asdict(trip.any_time),
        "rests_on": trip.rests_on,
    }


def _trip(about: dict[str, Any], arrays: dict[str, Any]) -> TripModel:
    return TripModel(
        about["ends_s"],
        about["ends_sd_s"],
        _congestion(about["own_factor"]),
        about["pace"] and Pace(**about["pace"], **_under("pace.", arrays)),
        about["any_time"] and _congestion(about["any_time"]),
        about["rests_on"],
        _under("evidence.", arrays),
    )


def _congestion(about: dict[str, Any]) -> Congestion:
    return Congestion(tuple(about["factors"]), tuple(about["weights"]))


def _under(prefix: str, arrays: Arrays) -> dict[str, Any]:
    return {key.removeprefix(prefix): arrays[key] for key in arrays if key.startswith(prefix)}


def _pack(texts: Sequence[str]) -> NDArray[np.uint8]:
    return np.frombuffer(json.dumps(list(texts), separators=(",", ":")).encode(), np.uint8)


def _unpack(array: NDArray[np.uint8]) -> list[str]:
    return list(json.loads(array.tobytes()))
