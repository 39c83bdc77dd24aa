"""Records a release: `python -m tests.released.record VERSION`, with that release installed.

The new folder holds what the release stored from made-up inputs, what it answered from those
files, its public names and flags, and its .proto files as an image for `buf breaking`.
"""

import json
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import surefoot
from surefoot_engine import (
    Router,
    Schedule,
    TrafficRow,
    TrafficUpdate,
    apply_traffic,
    fit_network,
    import_network,
    load_network,
    restore_traffic,
    save_network,
    save_traffic,
)
from surefoot_engine.potentials import Job, Preprocessor
from tests.maps import at, node, osm_text, restriction, way
from tests.released import surface
from tests.released.answers import answer, open_network

HORIZON_S = 400
TABLE = """\
from,to,name,time_s,samples_s,histogram,mean_s,sd_s,family,mixture,min_s
yard,mill,Mill Lane,11,,,,,,,
yard,école,Rue de l'École,,7 8 9 31,,,,,,
yard,école,Back Lane,,,12:0.9 15:0.1,,,,,
mill,007,,,,,14,3,gamma,,
école,007,,,,,12,4,lognormal,,
école,mill,,,,,3,1,normal,,1
007,quay,Quay Road,,,,,,,0.8:9:1 0.2:25:4,7
mill,quay,Long Road,,,29:3 33:1,,,,,
quay,yard,,20.5,,,,,,,
"""


def store_map(folder, scratch):
    """Nodes 11 to 33 by row and column. From 11, a ban at 12 and a bollard at 40 force a detour."""
    east_m, north_m = (0, 90, 200), (0, 70, 165)
    tags = {32: {"highway": "traffic_signals"}}
    junctions = [
        node(number, east_m[column] + 7 * row, north_m[row] + 4 * column, tags.get(number))
        for row in range(3)
        for column in range(3)
        for number in [10 * row + column + 11]
    ]
    streets = [
        way(1, [11, 12], {"name": "Rua do Sol", "highway": "secondary"}),
        way(2, [12, 13, 23], {"name": "Rua do Sol", "highway": "secondary", "maxspeed": "40"}),
        way(3, [12, 22], {"name": "Travessa São João"}),
        way(4, [11, 40, 22], {"name": "Short Cut"}),
        way(5, [11, 21, 31, 32], {"name": "West Road", "highway": "tertiary"}),
        way(6, [21, 22, 23], {"name": "Middle Street", "maxspeed": "20"}),
        way(7, [22, 32], {"name": "Up Street", "oneway": "yes"}),
        way(8, [32, 41, 33], {"name": "Top Road"}),
        way(9, [23, 33], {"name": "East Road", "highway": "primary"}),
    ]
    inner = node(40, 45, 38, {"barrier": "bollard"}), node(41, 160, 185)
    text = osm_text(*junctions, *inner, *streets, restriction("no_left_turn", 1, 12, 3))
    (scratch / "map.osm").write_text(text, "utf-8")
    network, report = import_network(scratch / "map.osm")
    save_network(network, folder, notes=report.lines())
    router = Router(load_network(folder))
    assert router.route("11", "22", 120).nodes[:2] == ("11", "21")
    store_potentials(load_network(folder), "11", "33")
    # Part of an edge, a whole one, and a closure, in two updates.
    store_traffic(folder, [TrafficRow("13", "23", speed_kph=12), TrafficRow("11", "21", factor=2)])
    store_traffic(folder, [TrafficRow("22", "32", closed=True)])
    store_potentials(restore_traffic(load_network(folder)), "11", "33")


def store_fitted(folder):
    """Two weeks on a ladder of streets, whose upper side jams in the rush hour."""
    rng = np.random.default_rng(1)
    streets = ["ab", "bc", "cf", "ad", "de", "ef", "be", "eb", "fa"]
    usual_s = rng.uniform(6, 11, len(streets))
    rows = ["from,to,timestamp,time_s"]
    for day in range(2, 16):
        for hour, slowdown in (8, 1.4), (13, 1.0), (23, 0.8):
            factor = slowdown * rng.lognormal(0, 0.15)
            for (tail, head), time_s in zip(streets, usual_s, strict=True):
                jam = 2.5 if hour == 8 and head in "bc" and rng.random() < 0.3 else 1
                time_s *= factor * jam * rng.gamma(40, 1 / 40)
                rows.append(f"{tail},{head},2026-03-{day:02}T{hour:02}:10:00,{time_s:.1f}")
    schedule = Schedule("Europe/Lisbon", {"rush": "Mon-Fri 07:00-10:00", "night": "22-06"})
    network, report = fit_network("\n".join(rows).encode(), schedule=schedule, factors=3)
    assert all(len(times.congestion.factors) > 1 for times in report.times)
    save_network(network, folder, notes=report.lines())
    for time_set in None, "rush":
        store_potentials(load_network(folder), "a", "f", time_set)
    store_traffic(folder, [TrafficRow("d", "e", factor=1.5)])
    store_traffic(folder, [TrafficRow("b", "c", samples_s=[5, 6, 14])], time_set="rush")


def store_trips(folder, scratch):
    """Blocks of 500 m for a van, fitted to a week of trips. Mornings are slow eastwards."""
    rng, sides = np.random.default_rng(2), range(1, 5)
    junctions = [node(10 * y + x, 500 * x + 9 * y, 480 * y + 5 * x) for y in sides for x in sides]
    streets = [way(y, [10 * y + x for x in sides], {"name": f"Street {y}"}) for y in sides]
    avenues = [way(4 + x, [10 * y + x for y in sides], {"highway": "tertiary"}) for x in sides]
    (scratch / "town.osm").write_text(osm_text(*junctions, *streets, *avenues), "utf-8")
    town = import_network(scratch / "town.osm", profile="van")[0]
    rows = ["timestamp,from_lat,from_lon,to_lat,to_lon,time_s"]
    for trip in range(700):
        start, end = rng.choice(16, 2, replace=False)
        ends_m = 500 * (np.array([divmod(start, 4), divmod(end, 4)]) + 1) * (1, 0.96)
        (east_m, north_m), hour = ends_m[1] - ends_m[0], rng.integers(6, 22)
        pace = rng.lognormal(0.4 * (hour < 10 and east_m > 0), 0.2)
        points = ",".join(f"{degrees:.6f}" for each in ends_m for degrees in at(*each))
        time_s = pace * (40 + (abs(east_m) + abs(north_m)) / 8)
        rows.append(f"2026-03-{2 + trip % 7:02}T{hour:02}:{trip % 60:02}:00,{points},{time_s:.0f}")
    network, report = fit_network("\n".join(rows).encode(), network=town, time_zone="Europe/Lisbon")
    assert network.times.trip.pace.local.any()
    save_network(network, folder, notes=report.lines())
    store_traffic(folder, [TrafficRow("11", "12", factor=2), TrafficRow("11", "21", factor=1.5)])


def store_table(path):
    """Every form of travel time, in a lone table."""
    path.write_text(TABLE, "utf-8")
    store_potentials(load_network(path), "yard", "quay")
    rows = [
        TrafficRow("mill", "007", mean_s=18, sd_s=5),
        TrafficRow("mill", "quay", histogram={24: 1, 40: 1}),
        TrafficRow("007", "quay", factor=1.25),
        TrafficRow(edge_index=2, closed=True),
    ]
    store_traffic(path, rows)


def store_traffic(path, rows, **options):
    update = TrafficUpdate.from_rows(rows, **options)
    network, report = apply_traffic(restore_traffic(load_network(path)), update)
    assert not report.unmatched
    save_traffic(network)


def store_potentials(network, origin, destination, time_set=None):
    preprocessor = Preprocessor(network, grid=2, horizon_s=HORIZON_S, time_set=time_set)
    region = preprocessor.region_of(destination)
    preprocessor.build(Job(region))
    preprocessor.build(Job(region, preprocessor.region_of(origin)))


def trip_questions(folder, about, places, *, every=True, potentials=False):
    """From the first of `places` to the last, at budgets that leave the outcome open."""
    origin, *_, destination = places
    trip = {"origin": origin, "destination": destination}
    sure = about | {"ask": "budget_for", "with": trip | {"probability": 0.9}}
    budget_s = answer(folder, sure)["budget_s"]
    policy = {"destination": destination, "horizon_s": budget_s}
    left = {"place": origin, "time_left_s": budget_s - 2}

    def question(ask, policy=None, **arguments):
        return about | {"ask": ask, "with": arguments} | ({"policy": policy} if policy else {})

    yield sure
    yield question("route", **trip, budget_s=round(0.8 * budget_s))
    yield question("policy.probability", policy, **left)
    if about["network"] not in ("fitted", "trips") or "factor" in about.get("given", ()):
        yield question("policy.guide", policy, **left)
    if potentials:
        yield question("potentials", time_set=about.get("given", {}).get("time_set"))
        yield question("policy.probability", policy | {"pruning": "policy"}, **left)
        for pruning in "policy", "path":
            yield question("route", **trip, budget_s=budget_s, pruning=pruning)
    if every:
        vehicles = [[f"van {place}", place, round(0.7 * budget_s)] for place in places[:-1]]
        ends = {"origins": places[:2], "destinations": places[-2:]}
        yield question("network")
        yield question("route", **trip, budget_s=1)
        yield question("frontier", **trip, horizon_s=budget_s)
        yield question("evaluate", nodes=answer(folder, sure)["nodes"], budget_s=budget_s)
        yield question("rank", destination=destination, vehicles=vehicles)
        yield question("matrix", **ends, budget_s=round(0.7 * budget_s))
        yield question("matrix", **ends, probability=0.8, values="route")
        yield question("reach", destination=destination, budget_s=budget_s - 5, probability=0.5)


def questions(folder):
    """Places are node ids, so that no answer rests on how a point is snapped."""
    osm, fitted, table = ({"network": name} for name in ("map", "fitted", "roads.csv"))
    live = {"traffic": True}
    on_map, on_ladder, on_table = ["11", "12", "21", "33"], list("abef"), ["yard", "007", "quay"]
    yield from trip_questions(folder, osm, on_map, potentials=True)
    yield from trip_questions(folder, osm | live, on_map, potentials=True)
    for places in ["11", "22"], ["13", "41"]:  # Past the ban and the bollard; inside two edges.
        yield from trip_questions(folder, osm, places, every=False)
    yield from trip_questions(folder, osm | live, ["22", "32"], every=False)
    [edge] = Router(open_network(folder, osm)).evaluate(["11", "12"]).edges
    for came_by in None, edge:
        policy = {"destination": "22", "horizon_s": 45}
        asked = {"place": "12", "time_left_s": 45, "came_by": came_by}
        yield osm | {"ask": "policy.guide", "policy": policy, "with": asked}

    yield from trip_questions(folder, fitted, on_ladder, potentials=True)
    rush = {"given": {"time_set": "rush"}}
    yield from trip_questions(folder, fitted | rush, on_ladder, potentials=True)
    for given in (
        {"factor": 1.3},
        {"time_set": "night", "factor": 0.9},
        {"depart_at": "2026-07-06T08:15"},
        {"depart_at": "2026-07-06T06:30+00:00", "factor": 1.2},  # 07:30 in Lisbon's summer.
        {"depart_at": "2026-07-04T08:15"},  # A Saturday.
        {"depart_at": "2026-07-05T02:00"},
    ):
        yield from trip_questions(folder, fitted | {"given": given}, on_ladder, every=False)
    for given in {}, rush, {"given": {"time_set": "night"}}:
        for places in ["a", "f"], ["b", "c"], ["d", "e"]:
            yield from trip_questions(folder, fitted | live | given, places, every=False)

    trips, morning = {"network": "trips"}, {"given": {"depart_at": "2026-07-06T08:50"}}
    yield from trip_questions(folder, trips | morning, ["11", "23", "44"])
    for given in {}, {"factor": 1.2}, {"depart_at": "2026-07-04T15:00"}:
        for places in ["11", "44"], ["44", "11"]:
            yield from trip_questions(folder, trips | live | {"given": given}, places, every=False)

    yield from trip_questions(folder, table, on_table, potentials=True)
    yield from trip_questions(folder, table | live, on_table)


def record(folder):
    stored = folder / "stored"
    stored.mkdir(parents=True)
    with tempfile.TemporaryDirectory() as scratch:
        store_map(stored / "map", Path(scratch))
        store_trips(stored / "trips", Path(scratch))
    store_fitted(stored / "fitted")
    store_table(stored / "roads.csv")

    answered = [each | {"answer": answer(stored, each)} for each in questions(stored)]
    for each in answered:
        wanted = each.get("policy", each["with"]).get("pruning")
        assert not wanted or each["answer"]["pruning"] == wanted, f"no potentials served {each}"
    _write_lines(folder / "answers.jsonl", answered)
    _write_lines(folder / "surface.jsonl", sorted(surface.current().items()))
    protos = Path(surefoot.__file__).parents[1]
    image = "--exclude-source-info", "--output", folder / "proto.binpb"
    subprocess.run(["buf", "build", protos, *image], check=True)


def _write_lines(path, items):
    lines = (json.dumps(item, ensure_ascii=False, separators=(",", ":")) for item in items)
    path.write_text("".join(f"{line}\n" for line in lines), "utf-8")


if __name__ == "__main__":
    if len(sys.argv) != 2 or not sys.argv[1][:1].isdigit():
        sys.exit("name the release: make record-release VERSION=1.2.0")
    target = Path(__file__).parent / sys.argv[1]
    if target.exists():
        sys.exit(f"{target} is already recorded, and a release never changes")
    with tempfile.TemporaryDirectory() as draft:
        record(Path(draft, "release"))
        shutil.move(Path(draft, "release"), target)
    print(f"Recorded {target}. Commit all of it, with its hidden folders.")
