"""The names that people give to the columns of observations, trips and traces, best first."""

from collections.abc import Sequence
from itertools import product


def _joined(firsts: Sequence[str], seconds: Sequence[str]) -> tuple[str, ...]:
    """Each pair of words, with a mark between them and without: pickup_lat and pickupLat."""
    return tuple(a + mark + b for a, b, mark in product(firsts, seconds, ("_", "")))


def _degrees(ends: Sequence[str], words: Sequence[str], number: str) -> tuple[str, ...]:
    further = _joined(ends, ("location", "centroid"))[::2]
    return *_joined((*ends, *further), words), *_joined(words, (*ends, number))


_LAT = "lat", "latitude"
_LON = "lon", "lng", "longitude", "long"
_FROM = "from", "origin", "pickup", "pick_up", "start", "source", "departure", "orig", "src"
_TO = "to", "destination", "dropoff", "drop_off", "end", "target", "arrival", "dest", "dst", "drop"
_WHEN = "datetime", "date_time", "timestamp", "time", "at"
_STARTS = "start", "pickup", "pick_up", "tpep_pickup", "lpep_pickup", "trip_start", "started"
_ENDS = "end", "dropoff", "drop_off", "tpep_dropoff", "lpep_dropoff", "trip_end", "ended", "stop"
_TOOK = "time", "duration", "travel_time", "trip_duration", "trip_time", "trip", "elapsed"

TIMES_S = {"time_s": 1.0, "time_min": 60.0}
SPEEDS_MPS = {"speed_kph": 1 / 3.6, "speed_mph": 0.44704, "speed_mps": 1.0}
SPREADS = {"speed_kph": "speed_kph_stddev", "speed_mph": "speed_mph_stddev"}
ROADS = {
    "from": ("from", "osm_start_node_id", "origin"),
    "to": ("to", "osm_end_node_id", "destination"),
    "time_s": ("time_s", "travel_time_s", "duration_s"),
    "speed_kph": ("speed_kph", "speed_kph_mean", "speed_kmh"),
    "speed_mph": ("speed_mph", "speed_mph_mean"),
    "timestamp": ("timestamp", "depart_at"),
}

TRIP_POINTS = {
    "from_lat": _degrees(_FROM, _LAT, "1"),
    "from_lon": _degrees(_FROM, _LON, "1"),
    "to_lat": _degrees(_TO, _LAT, "2"),
    "to_lon": _degrees(_TO, _LON, "2"),
}
TRIPS = {
    **TRIP_POINTS,
    "from": (*ROADS["from"], *_joined(_FROM[:5], ("node", "node_id"))),
    "to": (*ROADS["to"], *_joined(_TO[:5], ("node", "node_id"))),
    "timestamp": (
        *ROADS["timestamp"],
        *_joined((*_STARTS, "departure", "departed"), _WHEN),
        *("start", "departure", "datetime", "date_time"),
    ),
    "end": (*_joined((*_ENDS, "arrival", "arrived", "arrive"), _WHEN), "end", "arrival"),
    "time_s": (*ROADS["time_s"], *_joined(_TOOK, ("s", "sec", "secs", "seconds", "in_secs"))[::2]),
    "time_min": _joined(_TOOK, ("min", "mins", "minutes")),
    "duration": ("duration", "trip_duration", "tripduration", "travel_time"),
}

FIXES = {
    "trip": _joined(("trip", "trace", "track", "ride", "trajectory", "journey"), ("id", "")),
    "vehicle": (
        *_joined(("vehicle", "taxi", "cab", "car", "truck", "device", "driver"), ("id", "")),
        *("unit_id", "asset_id", "imei", "vin", "plate"),
    ),
    "id": ("id",),
    "timestamp": (
        *("timestamp", "datetime", "date_time", "time", "ts", "t", "epoch", "unix_time"),
        *_joined(("gps", "fix", "recorded", "device", "local"), _WHEN),
    ),
    "utc_timestamp": ("utc_timestamp", "timestamp_utc", "utc_time", "time_utc"),
    "lat": (*_LAT, *_joined(("gps", "position", "location"), _LAT)),
    "lon": (*_LON, *_joined(("gps", "position", "location"), _LON)),
}
