"""The units of a TNTP network, which its format does not fix."""

import re
from typing import NamedTuple

import numpy as np

from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.importers.columns import read_columns
from surefoot_engine.importers.job import Job
from surefoot_engine.util.arrays import F64

_SECONDS = {"minutes": 60.0, "hours": 3600.0, "seconds": 1.0}
_METRES = {"miles": 1609.344, "km": 1000.0, "metres": 1.0, "feet": 0.3048}
_SPELLINGS = {
    "minutes": r"min\w*",
    "hours": r"h|hrs?|hours?",
    "seconds": r"s|sec\w*",
    "miles": r"mi|miles?",
    "km": r"km|kilomet\w+",
    "metres": r"m|met[er]+s?",
    "feet": r"ft|feet",
}
_STRAIGHTNESS = (0.75, 1.05)
"""The straight line over a typical link's length, if the unit and the coordinates are right."""
_FASTEST_KPH = 200


class Units(NamedTuple):
    time_s: float
    length_m: float | None
    degrees: bool
    """False if links would be absurdly fast were their coordinates degrees."""


def find_units(job: Job, comments: str, time: F64, length: F64, straight_m: F64) -> Units:
    """From the caller's word, or else the header's, or else from what fits the coordinates."""
    scales = read_columns(job.columns).scales
    for column in scales.keys() - {"time_s", "free_flow_s", "length_m"}:
        raise InvalidArgumentError(
            f"{column} does not apply to TNTP data, which takes only units, as in "
            "free_flow_h=free_flow_time or length_km=length",
            "columns",
        )
    time_s = scales.get("free_flow_s") or scales.get("time_s")
    time_s = time_s or _in_header(job, comments, "time|fftt", "free-flow times", _SECONDS)
    length_m = scales.get("length_m") or _in_header(job, comments, "length", "lengths", _METRES)

    low, high = _STRAIGHTNESS
    drawn_m = _typical(straight_m / length)
    fitting = [name for name, unit_m in _METRES.items() if low <= drawn_m / unit_m <= high]
    if fitting and not length_m:
        job.report.assumed[f"lengths are in {fitting[0]}, as the coordinates suggest"] = len(time)
        length_m = _METRES[fitting[0]]
    kph_if_seconds = 3.6 * _typical(straight_m / time)
    if not time_s:
        unit = "hours" if fitting and kph_if_seconds / 60 > 2 * _FASTEST_KPH else "minutes"
        hint = "; --column free_flow_h=free_flow_time says hours" * (unit == "minutes")
        job.report.assumed[f"free-flow times are in {unit}{hint}"] = len(time)
        time_s = _SECONDS[unit]
    if not length_m:
        job.report.notes.append("Lengths have no unit; --column length_km=length gives them one.")
    return Units(time_s, length_m, bool(fitting) or not kph_if_seconds / time_s > _FASTEST_KPH)


def _in_header(job: Job, text: str, label: str, what: str, units: dict[str, float]) -> float | None:
    for name, size in units.items():
        if re.search(rf"(?i)(?:{label}) ?[(\[_](?:{_SPELLINGS[name]})\b", text):
            job.report.notes.append(f"The header says that {what} are in {name}.")
            return size
    return None


def _typical(ratios: F64) -> float:
    known = ratios[np.isfinite(ratios) & (ratios > 0)]
    return float(np.median(known)) if len(known) else np.nan
