"""The page of a tour, or of a plan's tours."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

from surefoot_cli.day.report import arrival_texts, chance_text, window_text
from surefoot_cli.day.workday import Workday
from surefoot_engine import Network, Tour
from surefoot_map import pages
from surefoot_map.drawing import backdrop, project

_MOST_TICKS = 6
_TICKS_S = (1, 5, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600, 43_200, 86_400)


class Round(NamedTuple):
    van: str
    start: str
    about: str
    tour: Tour


def render_day(
    title: str,
    headline: str,
    rounds: Sequence[Round],
    unserved: Sequence[tuple[str, str]],
    notes: Sequence[str],
    day: Workday,
    network: Network | None,
) -> str:
    """`unserved` are names and reasons. It draws the roads of `network`."""
    points = [point for each in rounds for leg in each.tour.legs for point in leg.geometry]
    centre = points[len(points) // 2] if points else (0.0, 0.0)
    roads, more = (
        backdrop(network, centre) if points else ([], ["There are no coordinates to draw."])
    )
    data = {
        "title": title,
        "headline": headline,
        "axis": _axis([each.tour for each in rounds], day),
        "rounds": [_round(each, day, centre) for each in rounds],
        "unserved": unserved,
        "roads": roads,
        "notes": [*notes, *more],
    }
    return pages.day(title, data).html


def _round(drawn: Round, day: Workday, centre: tuple[float, float]) -> dict[str, Any]:
    tour = drawn.tour
    lines = [project(leg.geometry, centre).round(1).tolist() for leg in tour.legs]
    stops = [
        {
            "number": "" if stop.index is None else str(at + 1),
            "name": stop.id,
            "line": lines[at] if at < len(lines) else [],
            "window_s": (stop.earliest_s, stop.latest_s),
            "spread_s": [
                stop.quantiles_s.get(level) for level in (0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
            ],
            "chance": chance_text(stop, tour),
            "riskiest": at == tour.riskiest_stop and stop.probability < 0.99,
            "window": window_text(stop, day),
            "arrives": arrival_texts(stop, day),
        }
        for at, stop in enumerate(tour.stops)
    ]
    return {"van": drawn.van, "start": drawn.start, "about": drawn.about, "stops": stops}


def _axis(tours: Sequence[Tour], day: Workday) -> dict[str, Any]:
    """From the first departure to the last likely arrival, and a window's end if that is near."""
    stops = [stop for tour in tours for stop in tour.stops]
    first_s = min((tour.departure_s for tour in tours), default=0.0)
    last_s = max([first_s + 1, *(time_s for stop in stops for time_s in stop.quantiles_s.values())])
    near_s = last_s + (last_s - first_s) / 4
    ends_s = (t for stop in stops for t in (stop.earliest_s, stop.latest_s) if t is not None)
    last_s = max([last_s, *(time_s for time_s in ends_s if time_s <= near_s)])
    last_s += (last_s - first_s) / 50
    gap_s = next((t for t in _TICKS_S if t * _MOST_TICKS >= last_s - first_s), 7 * _TICKS_S[-1])
    zero = day.zero and day.local(0)
    past_s = 3600 * zero.hour + 60 * zero.minute + zero.second if zero else 0
    ticks = range(math.ceil((first_s + past_s) / gap_s), math.floor((last_s + past_s) / gap_s) + 1)
    times_s = [tick * gap_s - past_s for tick in ticks]
    return {"first_s": first_s, "last_s": last_s, "ticks": [(t, day.text(t)) for t in times_s]}
