"""A fleet's drives, drawn from a known model, with what its receivers would have recorded.

A drive takes `day's factor * own factor * (ends + roads)`, at the pace of the time of week.
"""

import math
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from pathlib import Path
from typing import NamedTuple
from zoneinfo import ZoneInfo

import numpy as np

from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.network.distributions import Distributions, Family
from surefoot_engine.network.segments import EARTH_RADIUS_M, segments_of
from surefoot_engine.network.topology import Topology
from surefoot_engine.util.arrays import F64, I64, take_rows

ZONE = ZoneInfo("Europe/London")
FIRST_DAY = date(2026, 3, 2)
ENDS_S = 60.0
ENDS_SD_S = 30.0
"""Setting off and pulling up: two equal gammas, with this mean and spread in all."""
DAY_SPREAD = 0.05
OWN_SPREAD = 0.12
"""The deviations of the logarithms of the two factors, whose medians are 1."""
TASTE = 0.2
"""Each driver misjudges each road's time by about this share, and so routes differ."""
_ROADS_S = 90.0, 900.0
"""The range of a drive's expected time on roads."""
_TICK_S = 300
_DEGREE_M = math.radians(EARTH_RADIUS_M)


class Drive(NamedTuple):
    edges: I64
    enter: float
    leave: float
    """It starts at the share `enter` of its first edge, and ends at `leave` of its last."""
    at_s: F64
    points: F64
    """Where it really was at these Unix times. Between them it moves evenly."""

    def fixes(self, fix_s: float, noise_m: float, rng: np.random.Generator) -> tuple[F64, F64]:
        """Whole seconds from start to end, and points that are off by `noise_m` on each axis."""
        start_s, end_s = self.at_s[0], self.at_s[-1]
        at_s = np.unique(np.append(np.arange(start_s, end_s, fix_s), end_s).round())
        lat, lon = (np.interp(at_s, self.at_s, degrees) for degrees in self.points.T)
        north, east = rng.normal(0, noise_m / _DEGREE_M, (2, len(at_s)))
        return at_s, np.stack((lat + north, lon + east / np.cos(np.radians(lat))), axis=1)


def pace(local: datetime) -> float:
    """Weekdays have two rush hours, weekends a slow midday, and nights are quick."""

    def peak(hour: float, width: float) -> float:
        away = (local.hour + local.minute / 60 - hour + 12) % 24 - 12
        return math.exp(-((away / width) ** 2) / 2)

    busy = 0.35 * peak(8.25, 1) + 0.4 * peak(17.5, 1.25)
    return math.exp((busy if local.weekday() < 5 else 0.15 * peak(13, 2)) - 0.15 * peak(3, 2))


def day_factor(day: date) -> float:
    """The same for every fleet that drives on that day."""
    return float(np.random.default_rng(day.toordinal()).lognormal(0, DAY_SPREAD))


def simulate(
    topology: Topology,
    source: Distributions,
    drives: int,
    rng: np.random.Generator,
    first_day: date = FIRST_DAY,
    days: int = 14,
) -> Iterator[Drive]:
    """Drives in order of their start, three times as many at midday as at night."""
    midnight_s = datetime.combine(first_day, time(), ZONE).timestamp()
    ticks_s = midnight_s + _TICK_S * np.arange((days + 1) * 86_400 // _TICK_S)
    clocks = [datetime.fromtimestamp(at_s, ZONE) for at_s in ticks_s.tolist()]
    driven_s = np.cumsum([_TICK_S / pace(clock) for clock in clocks])
    stop = first_day + timedelta(days)
    demand = np.array([(c.date() < stop) * (2 - math.cos(c.hour * math.pi / 12)) for c in clocks])
    starts_s = rng.choice(ticks_s, drives, p=demand / demand.sum())
    starts_s = np.sort(starts_s + rng.integers(_TICK_S, size=drives))
    mean_s = np.add.reduceat(source.weight * source.mean_s, source.first[:-1])
    for start_s in starts_s.tolist():
        edges = _route(topology, mean_s, rng)
        enter, leave = rng.random(2).tolist()
        times_s, points = _motion(topology, source.take(edges), edges, enter, leave, rng)
        day = datetime.fromtimestamp(start_s, ZONE).date()
        factor = day_factor(day) * rng.lognormal(0, OWN_SPREAD)
        at_s = np.interp(
            np.interp(start_s, ticks_s, driven_s) + factor * times_s, driven_s, ticks_s
        )
        yield Drive(edges, enter, leave, at_s, points)


def write_tables(
    folder: Path, drives: Iterable[Drive], fix_s: float, noise_m: float, rng: np.random.Generator
) -> None:
    """trips.csv, on the local clock, and traces.csv, in Unix seconds."""
    folder.mkdir(parents=True, exist_ok=True)
    with (
        open(folder / "trips.csv", "w", encoding="utf-8") as trips,
        open(folder / "traces.csv", "w", encoding="utf-8") as traces,
    ):
        trips.write("timestamp,from_lat,from_lon,to_lat,to_lon,time_s\n")
        traces.write("trip,timestamp,lat,lon\n")
        for number, drive in enumerate(drives):
            at_s, points = drive.fixes(fix_s, noise_m, rng)
            places = [f"{lat:.6f},{lon:.6f}" for lat, lon in points.tolist()]
            start = f"{datetime.fromtimestamp(at_s[0], ZONE):%Y-%m-%d %H:%M:%S}"
            trips.write(f"{start},{places[0]},{places[-1]},{at_s[-1] - at_s[0]:.0f}\n")
            fixes = zip(at_s.tolist(), places, strict=True)
            traces.writelines(f"{number},{at:.0f},{place}\n" for at, place in fixes)


def _route(topology: Topology, mean_s: F64, rng: np.random.Generator) -> I64:
    """What one driver takes for the quickest way between two random junctions."""
    from scipy.sparse import csgraph, csr_array

    graph = topology.graph
    cost_s = mean_s[graph.out_edge] * rng.lognormal(0, TASTE, len(graph.out_edge)) + 1e-6
    arcs = csr_array((cost_s, graph.out_head, graph.first_out), shape=(len(graph.node),) * 2)
    for start in rng.integers(topology.node_count, size=100).tolist():
        away_s, before = csgraph.dijkstra(
            arcs, indices=start, limit=_ROADS_S[1], return_predecessors=True
        )
        away_s, before = away_s[: topology.node_count], before.tolist()
        ends = np.flatnonzero((away_s > _ROADS_S[0]) & np.isfinite(away_s))
        vertex, edges = int(rng.choice(ends)) if len(ends) else start, []
        while vertex != start:
            exits = range(*graph.first_out[before[vertex] : before[vertex] + 2].tolist())
            arc = min((a for a in exits if graph.out_head.item(a) == vertex), key=cost_s.item)
            edges.append(graph.out_edge.item(arc))
            vertex = before[vertex]
        if len(edges) > 2:
            return np.array(edges[::-1], np.int64)
    raise InvalidArgumentError("is too small to drive in", "network")


def _motion(
    topology: Topology,
    source: Distributions,
    edges: I64,
    enter: float,
    leave: float,
    rng: np.random.Generator,
) -> tuple[F64, F64]:
    """Seconds from the start, and the points reached by then. A delay is a wait near a junction."""
    segments = segments_of(topology)
    first, parts = take_rows(segments.first, edges)
    line = segments.points[np.append(segments.start[parts[0]], segments.end[parts])]
    line_m = np.append(0, np.cumsum(segments.length_m[parts] + 1e-6))
    ends_m = line_m[first]
    share = np.ones(len(edges))
    share[[0, -1]] = 1 - enter, leave
    length_m = share * np.diff(ends_m)
    ends_m[0] = ends_m[1] - length_m[0]

    time_s = share * _draw_s(source, rng)
    moving_s = np.minimum(time_s, 1.3 * share * source.mean_s[source.first[:-1]])
    steps_s = np.stack((0.9 * moving_s, time_s - moving_s, 0.1 * moving_s), axis=1).ravel()
    steps_m = np.outer(length_m, (0.9, 0, 0.1)).ravel()
    shape = (ENDS_S / ENDS_SD_S) ** 2
    off_s, up_s = rng.gamma(shape / 2, ENDS_S / shape, 2)
    knots_s = np.cumsum(np.concatenate(([0, off_s], steps_s, [up_s])))
    knots_m = ends_m[0] + np.cumsum(np.concatenate(([0, 0], steps_m, [0])))

    bends_m = line_m[(line_m > knots_m[0]) & (line_m < knots_m[-1])]
    at_s = np.union1d(knots_s, np.interp(bends_m, knots_m, knots_s))
    at_m = np.interp(at_s, knots_s, knots_m)
    return at_s, np.stack([np.interp(at_m, line_m, degrees) for degrees in line.T], axis=1)


def _draw_s(source: Distributions, rng: np.random.Generator) -> F64:
    """One time for each row."""
    wanted = np.arange(len(source)) + rng.random(len(source))
    part = np.cumsum(source.weight).searchsorted(wanted)
    part = part.clip(source.first[:-1], source.first[1:] - 1)
    family, mean_s, sd_s = source.family[part], source.mean_s[part] + 1e-9, source.sd_s[part] + 1e-9
    sigma = np.sqrt(np.log1p((sd_s / mean_s) ** 2))
    time_s = np.select(
        (family == Family.LOGNORMAL, family == Family.GAMMA),
        (
            mean_s * rng.lognormal(-(sigma**2) / 2, sigma),
            rng.gamma((mean_s / sd_s) ** 2, sd_s**2 / mean_s),
        ),
        rng.normal(mean_s, sd_s),
    )
    return np.asarray(np.maximum(time_s, source.min_s))
