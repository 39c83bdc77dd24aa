"""A generated city's names, coordinates and travel times."""

import math
from dataclasses import dataclass
from datetime import date
from os import PathLike
from pathlib import Path
from typing import NamedTuple

import numpy as np

from surefoot_engine import limits
from surefoot_engine.city.fleet import FIRST_DAY, simulate, write_tables
from surefoot_engine.city.plan import BLOCK_M, Kind, Plan, draw_plan
from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.network.distributions import Distributions, Family
from surefoot_engine.network.network import Network
from surefoot_engine.network.rounding import round_to_steps
from surefoot_engine.network.topology import Topology
from surefoot_engine.util.arrays import F64, I64, frozen, offsets


class _Traffic(NamedTuple):
    """A road flows at `speed_kph`, but with `delay_chance` it holds you up for about `delay_s`."""

    speed_kph: float
    delay_chance: float
    delay_s: float


_TRAFFIC = {
    Kind.STREET: _Traffic(30, 0, 0),
    Kind.MAIN_ROAD: _Traffic(42, 0.06, 20),
    Kind.AVENUE: _Traffic(50, 0.05, 75),
    Kind.BRIDGE: _Traffic(45, 0.1, 60),
    Kind.RAMP: _Traffic(40, 0, 0),
    Kind.MOTORWAY: _Traffic(110, 0, 0),
    Kind.MERGE: _Traffic(90, 0.05, 600),
}
_CENTRE = 52.45, -1.05
_METRES_A_DEGREE = 111_195.0
_LANDMARKS = {
    "home": (-0.3, -0.3),
    "airport": (0.32, 0.31),
    "depot": (0.22, -0.2),
    "hospital": (-0.2, 0.18),
    "station": (0.03, -0.08),
}
"""Nodes that have a word for an id, by their offset from the centre as a share of the width."""
_WORDS = """
    Abbey Alder Ash Baker Beacon Birch Brook Castle Cedar Chapel Cooper Corn Dove Elm Fern Forge
    Garden Glebe Hazel Heath Holly Ivy Kiln Larch Lime Manor Maple Market Meadow Mill Oak Orchard
    Park Priory Quarry Rowan School Spring Tanner Thorn Union Vine Weaver Well Willow Wren Yew
""".split()  # noqa: SIM905


@dataclass(frozen=True, eq=False)
class City:
    """Steady side streets, a river with few bridges, and a motorway that is quick until it jams."""

    topology: Topology
    source: Distributions
    origin: str = "home"
    destination: str = "airport"
    """With `origin`, a trip across the river that the motorway is tempting for."""

    def network(self, step_s: float = limits.DEFAULT_STEP_S) -> Network:
        return Network(self.topology, round_to_steps(self.source, step_s))

    def write(self, folder: str | PathLike[str]) -> Path:
        """Save the city as edges.csv and nodes.csv, which load as the same network."""
        folder = Path(folder)
        folder.mkdir(parents=True, exist_ok=True)
        topology, source = self.topology, self.source
        assert topology.coordinates is not None
        assert topology.names is not None
        ids = topology.node_ids
        with open(folder / "nodes.csv", "w", encoding="utf-8") as nodes:
            nodes.write("id,lat,lon\n")
            points = zip(ids, topology.coordinates.tolist(), strict=True)
            nodes.writelines(f"{node},{lat},{lon}\n" for node, (lat, lon) in points)

        components = np.stack((source.weight, source.mean_s, source.sd_s), axis=1).tolist()
        modes = [f"{weight:g}:{mean_s:g}:{sd_s:g}" for weight, mean_s, sd_s in components]
        first = source.first.tolist()
        columns = topology.tail.tolist(), topology.head.tolist(), source.min_s.tolist()
        with open(folder / "edges.csv", "w", encoding="utf-8") as edges:
            edges.write("from,to,name,mixture,min_s\n")
            for edge, (tail, head, min_s) in enumerate(zip(*columns, strict=True)):
                mixture = " ".join(modes[first[edge] : first[edge + 1]])
                edges.write(f"{ids[tail]},{ids[head]},{topology.names[edge]},{mixture},{min_s:g}\n")
        return folder

    def write_drives(
        self,
        folder: str | PathLike[str],
        drives: int = 2000,
        *,
        first_day: date = FIRST_DAY,
        days: int = 14,
        fix_s: float = 15.0,
        noise_m: float = 10.0,
        seed: int = 1,
    ) -> Path:
        """Save a simulated fleet's drives twice, as trips.csv and traces.csv.

        They have what the city's own times lack: rush hours on the clock of Europe/London, slow
        days, slow drivers, and time to set off and pull up.
        """
        limits.check_count(drives, 1, limits.MAX_OBSERVATIONS, "drives")
        limits.check_count(days, 1, 366, "days")
        limits.check_count(seed, 0, 2**63, "seed")
        limits.check_range(fix_s, 1, 3600, "fix_s", " s")
        limits.check_range(noise_m, 0, 1000, "noise_m", " m")
        if not isinstance(first_day, date):
            raise InvalidArgumentError(f"must be a date, not {first_day!r:.80}", "first_day")
        driving, receiving = np.random.default_rng([seed, first_day.toordinal()]).spawn(2)
        driven = simulate(self.topology, self.source, drives, driving, first_day, days)
        write_tables(Path(folder), driven, fix_s, noise_m, receiving)
        return Path(folder)


def generate_city(nodes: int = 2500, seed: int = 1) -> City:
    """A city of about `nodes` junctions, all connected. The same arguments give the same city."""
    limits.check_range(nodes, 100, limits.MAX_NODES // 4, "nodes")
    rng = np.random.default_rng(seed)
    side = round(math.sqrt(nodes / 0.79))  # The share of the lattice that is built on.
    plan = draw_plan(side, rng)
    roads = np.repeat(plan.roads, 2, axis=0)
    roads[1::2, :2] = roads[1::2, 1::-1]
    tail, head, kind, name = roads.T

    lat = _CENTRE[0] + plan.points_m[:, 1] / _METRES_A_DEGREE
    lon = _CENTRE[1] + plan.points_m[:, 0] / (_METRES_A_DEGREE * np.cos(np.radians(_CENTRE[0])))
    topology = Topology(
        _node_ids(plan, side * BLOCK_M),
        frozen(tail, np.int32),
        frozen(head, np.int32),
        coordinates=frozen(np.stack((lat, lon), axis=1).round(6), np.float64),
        names=_street_names(kind, name),
    )
    length_m = np.hypot(*(plan.points_m[head] - plan.points_m[tail]).T)
    return City(topology, _travel_times(kind, length_m, rng))


def _node_ids(plan: Plan, width_m: float) -> list[str]:
    ids = list(map(str, range(len(plan.points_m))))
    free = np.zeros(len(ids), bool)
    free[plan.roads[plan.roads[:, 2] == Kind.STREET, 0]] = True
    for landmark, offset in _LANDMARKS.items():
        distance_m = np.hypot(*(plan.points_m - np.array(offset) * width_m).T)
        node = int(np.where(free, distance_m, np.inf).argmin())
        ids[node], free[node] = landmark, False
    return ids


def _street_names(kind: I64, number: I64) -> list[str]:
    def name(kind: int, number: int) -> str:
        if kind >= Kind.RAMP:
            return f"M{number + 1} slip road" if kind == Kind.RAMP else f"M{number + 1} Ring"
        lap, word = divmod(number * 13, len(_WORDS))
        street = ("Street", "Lane", "Row", "Way", "Hill")[lap % 5]
        return f"{_WORDS[word]} {(street, 'Road', 'Avenue', 'Bridge')[kind]}"

    keys, key_of_edge = np.unique(number * len(Kind) + kind, return_inverse=True)
    names = [name(key % len(Kind), key // len(Kind)) for key in keys.tolist()]
    return [names[key] for key in key_of_edge.tolist()]


def _travel_times(kind: I64, length_m: F64, rng: np.random.Generator) -> Distributions:
    speed_kph, chance, delay_s = np.array([_TRAFFIC[each] for each in Kind])[kind].T
    free_s = 1 + length_m / (speed_kph / 3.6) * rng.uniform(0.9, 1.0, len(kind))
    delay_s = delay_s * rng.uniform(0.8, 1.2, len(kind))
    present = np.stack((np.ones(len(kind), bool), chance > 0), axis=1)

    def components(flowing: F64, delayed: F64, decimals: int) -> F64:
        # Rounded as they are written, so that the table and the network agree exactly.
        return frozen(np.stack((flowing, delayed), axis=1)[present].round(decimals), np.float64)

    return Distributions(
        first=offsets(present.sum(axis=1)),
        family=np.full(present.sum(), Family.NORMAL, np.uint8),
        weight=components(1 - chance, chance, 2),
        mean_s=components(free_s, free_s + delay_s, 1),
        sd_s=components(0.3 + 0.1 * free_s, 0.2 * delay_s, 1),
        min_s=(0.75 * free_s).round(1),
    )
