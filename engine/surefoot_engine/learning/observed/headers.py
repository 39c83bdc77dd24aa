"""The names that people give to the columns of observations, trips and traces, best first."""

from collections.abc import Sequence
from itertools import product

from surefoot_engine.tables import forms, names
from surefoot_engine.tables.timestamps import DATE


def _joined(firsts: Sequence[str], seconds: Sequence[str]) -> tuple[str, ...]:
    return tuple(f"{a}_{b}" for a, b in product(firsts, seconds))


def _degrees(ends: Sequence[str], words: Sequence[str], number: str) -> tuple[str, ...]:
    further = _joined(ends, ("location", "centroid"))
    return *_joined((*ends, *further), words), *_joined(words, (*ends, number))


_FROM = "from", "origin", "pickup", "start", "source", "departure", "orig", "src"
_TO = "to", "destination", "dropoff", "end", "target", "arrival", "dest", "dst", "drop"
_WHEN = "datetime", "timestamp", "time", "at"
_STARTS = "start", "pickup", "tpep_pickup", "lpep_pickup", "trip_start", "started"
_ENDS = "end", "dropoff", "tpep_dropoff", "lpep_dropoff", "trip_end", "ended", "stop"
_TOOK = "time_s", "travel_time_?", "duration_?"
_CLOCK = {
    "utc_timestamp": ("utc_timestamp", "timestamp_utc", "utc_time", "time_utc"),
    "date": DATE,
    "time_of_day": ("time_of_day", "time"),
}

ROADS = {
    "from": names.FROM,
    "to": names.TO,
    "time_s": (*_TOOK, "mean_travel_time_s", "mean_s"),
    "sd_s": forms.ALIASES["sd_s"],
    "speed_kph": (*names.SPEED, "speed_?"),
    "speed_sd_kph": ("speed_stddev_kph", "speed_sd_kph", "speed_std_kph"),
    "length_m": ("length_m", "distance_m"),
    "timestamp": ("timestamp", "depart_at", "datetime", "observed_at", "recorded_at"),
    "hour_of_day": ("hour_of_day",),
    **_CLOCK,
    **{column: (column,) for column in ("period", "time_set", "nodes")},
}

TRIP_POINTS = {
    "from_lat": _degrees(_FROM, names.LAT, "1"),
    "from_lon": _degrees(_FROM, names.LON, "1"),
    "to_lat": _degrees(_TO, names.LAT, "2"),
    "to_lon": _degrees(_TO, names.LON, "2"),
}
SURE_NODES = {
    "from": ("from", "osm_start_node_id", "origin", *_joined(_FROM[:5], ("node", "node_id"))),
    "to": ("to", "osm_end_node_id", "destination", *_joined(_TO[:5], ("node", "node_id"))),
}
"""Beside coordinates only these name nodes: an origin_id may be a zone's or a station's."""
TRIPS = {
    **TRIP_POINTS,
    **{end: (*SURE_NODES[end], *ROADS[end]) for end in SURE_NODES},
    "timestamp": (
        *("timestamp", "depart_at"),
        *_joined((*_STARTS, "departure", "departed"), _WHEN),
        *("start", "departure", "datetime"),
    ),
    "end": (*_joined((*_ENDS, "arrival", "arrived", "arrive"), _WHEN), "end", "arrival"),
    "time_s": (*_TOOK, "trip_duration_?", "trip_time_s", "trip_s", "elapsed_s", "elapsed_time_?"),
    **_CLOCK,
    **{column: (column,) for column in ("period", "time_set", "nodes")},
}

FIXES = {
    "trip": _joined(("trip", "trace", "track", "ride", "trajectory", "journey"), ("id", "")),
    "vehicle": (
        *_joined(("vehicle", "taxi", "cab", "car", "truck", "device", "driver"), ("id", "")),
        *("unit_id", "asset_id", "imei", "vin", "plate", "van", "van_id"),
    ),
    "id": ("id",),
    "timestamp": (
        *("timestamp", "datetime", "time", "ts", "t", "epoch", "unix_time"),
        *_joined(("gps", "fix", "recorded", "device", "local"), _WHEN),
    ),
    "utc_timestamp": _CLOCK["utc_timestamp"],
    "date": DATE,
    "lat": (*names.LAT, *_joined(("gps", "position", "location"), names.LAT)),
    "lon": (*names.LON, *_joined(("gps", "position", "location"), names.LON)),
}
