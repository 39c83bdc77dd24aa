"""Directions, snapping and departures on a small imported map, from a folder and from a service.

                4
                |  Mill Lane
       5---6    |            Quay, which is joined to nothing
    1-----------2-----------3    High Street

Traffic slows from 08:00 to half its speed at 08:30, and recovers from 09:30 to 10:00.
"""

import asyncio
import csv
import io
import json
from dataclasses import replace
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from surefoot_cli import clock
from surefoot_client import AsyncClient, InvalidArgumentError, Trip, Vehicle
from surefoot_engine import Router, load_network, save_network
from surefoot_engine.network.pace import KNOTS, Pace
from surefoot_engine.network.travel_times import TripModel
from surefoot_workers.actors.popularity import POPULAR
from tests.maps import at, node, osm_network, way
from tests.services import Service, eventually, plain

CALM, RISING, RUSH = (datetime(2031, 3, 3, *hm, tzinfo=UTC) for hm in [(6, 0), (8, 10), (8, 45)])


def place(east_m, north_m, *heading):
    return ",".join(map(str, (*at(east_m, north_m), *heading)))


START, END, QUAY = place(1000, -20), place(2030, 1500), place(550, 145)
TRIP = "--from", START, "--to", END


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    folder = tmp_path_factory.mktemp("town")
    points = (0, 0), (2000, 0), (4000, 0), (2000, 2000), (500, 150), (600, 150)
    streets = {"High Street": [1, 2, 3], "Mill Lane": [2, 4], "Quay": [5, 6]}
    network, _ = osm_network(
        folder,
        *(node(k, *point) for k, point in enumerate(points, 1)),
        *(way(k, nodes, {"name": name}) for k, (name, nodes) in enumerate(streets.items(), 1)),
    )
    week = np.where(np.isin(np.arange(KNOTS) % 48, (17, 18, 19)), np.log(2), 0.0)
    trip = replace(network.times.trip or TripModel(), pace=Pace("UTC", week), rests_on="a guess")
    save_network(replace(network, times=replace(network.times, trip=trip)), folder / "network")
    return folder / "network"


@pytest.fixture(scope="module")
def service(town):
    options = "--path-actors", 1, "--preprocessors", 0
    with Service(town, *options, logs=town.with_name("serve.log")) as started:
        yield started


@pytest.fixture(params=["network", "server"])
def source(request, town):
    if request.param == "server":
        return "--server", request.getfixturevalue("service").address
    return (town,)


@pytest.fixture(scope="module")
def router(town):
    return Router(load_network(town))


def test_a_route_has_its_distance_its_streets_and_its_snaps(cli, source):
    out = cli("route", *source, *TRIP, "--probability", 0.9, "--steps").out
    lines = [" ".join(line.split()) for line in out.splitlines()]
    assert lines[2:4] == ["Distance 2.5 km", "Streets High Street > Mill Lane"]
    steps = [line.rpartition(" ")[0] for line in lines if line.startswith(("Set off", "Turn"))]
    assert steps == ["Set off on High Street 1.0 km", "Turn left onto Mill Lane 1.5 km"]
    assert "Snapped to a road: the origin by 20 m, the destination by 30 m." in lines
    assert "Nodes" not in out
    assert "via High Street, Mill Lane" in cli("frontier", *source, *TRIP).out


def test_a_route_as_a_geojson_file(ask, source, tmp_path):
    path = tmp_path / "route.geojson"
    route = ask("route", *source, *TRIP, "--budget", "9m", "--geojson", path)
    [feature] = json.loads(path.read_text())["features"]
    assert feature["geometry"] == route["geojson"]
    assert feature["geometry"]["coordinates"][0] == pytest.approx(at(1000)[::-1])
    assert feature["properties"]["distance_m"] == pytest.approx(2500, abs=2)
    assert [step["turn"] for step in feature["properties"]["steps"]] == ["depart", "left"]


def test_a_route_without_coordinates_is_no_geojson_file(cli, trip, tmp_path):
    done = cli("route", *trip, "--budget", 700, "--geojson", tmp_path / "route.geojson")
    assert (done.status, list(tmp_path.iterdir())) == (1, [])
    assert "--geojson: the network has no coordinates" in done.err


def test_rows_and_cells_end_with_the_distance_and_the_snaps(cli, source, tmp_path):
    (tmp_path / "trips.csv").write_text(f'from,to\n"{START}","{END}"\n')
    for words, last_released in [
        (("batch", *source, tmp_path / "trips.csv"), "nodes"),
        (("matrix", *source, *TRIP), "error"),
        (("matrix", *source, *TRIP, "--values", "route"), "error"),
    ]:
        header, row = csv.reader(io.StringIO(cli(*words, "--budget", "15m").out))
        assert header[-4:] == [last_released, "distance_m", "origin_snap_m", "destination_snap_m"]
        assert list(map(float, row[-3:])) == pytest.approx([2500, 20, 30], abs=1)


def test_a_heading_puts_a_vehicle_on_its_side_of_the_road(cli, source, tmp_path, monkeypatch):
    lat, lon = at(1000, -20)
    fleet = tmp_path / "fleet.csv"
    fleet.write_text(f"id,lat,lon,heading\naway,{lat},{lon},270\ntoward,{lat},{lon},90\n")
    out = cli("rank", *source, "--to", END, "--vehicles", fleet, "--budget", "12m").out
    toward, away = (line.split() for line in out.splitlines()[1:3])
    assert (toward[0], away[0], toward[3:5]) == ("toward", "away", ["20", "m"])
    assert "the destination by 30 m" in out

    monkeypatch.setattr("sys.stdin", io.StringIO(f"{START},90 1h\n{START},270 1h\n"))
    done = cli("guide", *source, "--to", END)
    east, west = done.out.splitlines()
    assert (" to 2: " in east, " to 1: " in west) == (True, True)
    assert east.endswith("the vehicle by 20 m.")
    assert "the destination by 30 m" in done.err


def test_the_snap_radius_is_the_callers(cli, ask, refusal, source):
    trip = "route", *source, "--from", START, "--to", QUAY, "--budget", "1h"
    out = cli(*trip).out
    assert out.startswith("Unreachable")
    assert "--snap-radius" in out
    route = ask(*trip, "--snap-radius", "0.2km")
    assert (route["status"], round(route["destination_snap_m"])) == ("ok", 145)
    assert refusal(*trip, "--snap-radius", "far").startswith("--snap-radius: must be a distance")
    assert refusal(*trip, "--snap-radius", "99999km").startswith("--snap-radius: must be")


def test_a_warm_policy_serves_its_own_radius_only(service, router):
    wide = service.client.given(snap_radius_m=200)
    eventually(lambda: wide.frontier(START, QUAY, 600).stats.warm, "a warm policy")
    assert wide.route(START, QUAY, 600).stats.warm
    fleet = [Vehicle("van", START, 600)]
    for radius_m in 200, None, 0, 200:
        here, there = (each.given(snap_radius_m=radius_m) for each in (router, service.client))
        assert plain(there.rank(QUAY, fleet)) == plain(here.rank(QUAY, fleet))
        assert plain(there.route(START, QUAY, 600)) == plain(here.route(START, QUAY, 600))
    with pytest.raises(InvalidArgumentError) as caught:
        service.client.given(snap_radius_m=float("nan")).rank(QUAY, fleet)
    assert caught.value.field == "snap_radius_m"


def test_on_a_map_routes_alone_warm_no_policy(service):
    client = service.client
    for _ in range(3 * POPULAR):
        client.route("3", "1", 1500)
    # The most popular is warmed first, so by now the routes' policy would be there.
    for _ in range(POPULAR):
        client.frontier("3", "4", 1500)
    eventually(lambda: client.route("3", "4", 1500).stats.warm, "a warm policy")
    assert not client.route("3", "1", 1500).stats.warm


def test_a_modelled_chance_is_never_printed_above_99(cli, ask, source, tmp_path):
    (tmp_path / "fleet.csv").write_text("place\n1\n")
    for words in [
        ("route", *TRIP),
        ("guide", *TRIP),
        ("evaluate", "--nodes", 1, 2),
        ("rank", "--to", END, "--vehicles", tmp_path / "fleet.csv"),
        ("reach", "--to", END, "--probability", 1, "-o", tmp_path / "reach.json"),
    ]:
        done = cli(words[0], *source, *words[1:], "--budget", "2h")
        assert ">99%" in done.out + done.err
        assert "100.0%" not in done.out + done.err
    assert "99." not in cli("frontier", *source, *TRIP, "--horizon", "2h").out.replace("99.0%", "")
    assert ask("route", *source, *TRIP, "--budget", "2h")["probability"] == pytest.approx(1)


def test_every_question_of_the_service_follows_the_departure(service, router):
    budget_s = router.given(depart_at=RISING).budget_for(START, END, 0.5).budget_s
    moving = (*at(1000, -20), 90.0)
    questions = [
        lambda asked: [asked.route(moving, END, budget_s)],
        lambda asked: [asked.budget_for(START, END, 0.9)],
        lambda asked: [asked.frontier(START, END)],
        lambda asked: [asked.evaluate(["1", "2", "4"])],
        lambda asked: [asked.rank(END, [Vehicle("van", moving, budget_s)])],
        lambda asked: [asked.reach(END, budget_s, 0.01)],
        lambda asked: asked.route_many([Trip(START, END, budget_s)]),
        lambda asked: asked.matrix([START], [END], probability=0.9),
        lambda asked: asked.matrix([START], [END], budget_s=budget_s, values="route"),
    ]
    for ask in questions:
        answers = []
        for when in CALM, RISING, RUSH:
            here, there = (each.given(depart_at=when) for each in (router, service.client))
            answers.append(list(map(plain, ask(there))))
            assert answers[-1] == list(map(plain, ask(here)))
        assert answers[0] != answers[1] != answers[2]


def test_one_warm_policy_serves_every_departure_and_factor(service):
    client = service.client
    calm = client.given(depart_at=CALM)
    eventually(lambda: calm.frontier("1", "3", 1500).stats.warm, "a warm policy")
    built = client.status().cache.built
    for given in {"depart_at": RUSH}, {"depart_at": RISING, "factor": 1.3}:
        assert client.given(**given).route("1", "3", 1200).stats.warm
        assert client.given(**given).rank("3", [Vehicle("van", "2", 1200)]).vehicles[0].probability
    assert client.status().cache.built == built


def test_both_clients_move_the_moment_of_asking_on_one_stream(service, router):
    moments = CALM, RISING, RUSH
    expected = [router.given(depart_at=t).policy(END, 600).guide(START, 600) for t in moments]
    assert expected[0].probability > expected[1].probability > expected[2].probability

    async def follow():
        async with AsyncClient(service.address) as client, client.policy(END) as policy:
            return [await policy.guide(START, 600, depart_at=when) for when in moments]

    with service.client.given(depart_at=RUSH).policy(END) as policy:
        assert [policy.guide(START, 600, depart_at=when) for when in moments] == expected
        assert policy.guide(START, 600) == expected[2]
    assert asyncio.run(follow()) == expected


def test_a_followed_trip_moves_on_in_time(cli, source, router, monkeypatch):
    def last_chance(depart_at):
        monkeypatch.setattr("sys.stdin", io.StringIO("1 20m\n2 7m\n"))
        out = cli("guide", *source, "--to", END, "--depart-at", depart_at, "--json").out
        return json.loads(out.splitlines()[1])["probability"]

    def chance_at(when):
        return pytest.approx(
            router.given(depart_at=when).policy(END, 420).guide("2", 420).probability
        )

    assert (
        last_chance(RISING.isoformat())
        == chance_at(RISING + timedelta(minutes=13))
        != chance_at(RISING)
    )
    ticks = iter([CALM, CALM])
    monkeypatch.setattr(clock, "now", lambda: next(ticks, RUSH))
    assert last_chance("now") == chance_at(RUSH) != chance_at(CALM)


@pytest.mark.parametrize("deadline", ["08:05", "08:25", "08:40", "10:00"])
def test_arrive_by_is_the_last_departure_that_is_in_time(ask, source, router, deadline):
    arrive_by = datetime.fromisoformat(f"2031-03-03T{deadline}Z")

    def arrival(leave_at):
        budget_s = router.given(depart_at=leave_at).budget_for(START, END, 0.95).budget_s
        return leave_at + timedelta(seconds=budget_s)

    trip = "route", *source, *TRIP, "--arrive-by", f"2031-03-03T{deadline}"
    leave_at = datetime.fromisoformat(ask(*trip)["leave_at"])
    assert arrival(leave_at) <= arrive_by < arrival(leave_at + timedelta(seconds=1))
    later = leave_at + timedelta(seconds=30)
    chances = [ask(*trip, "--depart-at", t.isoformat())["probability"] for t in (leave_at, later)]
    assert chances[0] >= 0.95 - 1e-6 > chances[1]


def test_info_and_status_say_what_the_network_has(cli, town, service, trip):
    def rows(*words):
        return {" ".join(line.split()) for line in cli(*words).out.splitlines()}

    assert rows("info", town) >= {
        "Lengths as in the source",
        "Road classes yes",
        "Turn rules U-turns and local roads, as in the map",
        "Rests on a guess",
        "Pace times are 1.00 to 2.00 times as long, through the week",
        "Time zone UTC",
    }
    assert {"Lengths none, so routes have no distance", "Road classes none"} <= rows(
        "info", trip[0]
    )
    assert "Rests on a guess" in rows("status", "--server", service.address)
    assert service.client.status().network.time_zone == "UTC"


def test_each_row_of_a_batch_leaves_when_it_says(cli, source, router, tmp_path):
    rows = [f'"{START}","{END}",90%,{when:%Y-%m-%d %H:%M},' for when in (CALM, RUSH)]
    rows.append(f'"{START}","{END}",90%,,2031-03-03 09:00')
    (trips := tmp_path / "trips.csv").write_text("\n".join(("from,to,chance,depart,due", *rows)))
    *leaving, due = csv.DictReader(io.StringIO(cli("batch", *source, trips).out))
    budgets_s = [
        router.given(depart_at=t).budget_for(START, END, 0.9).budget_s for t in (CALM, RUSH)
    ]
    assert [float(row["budget_s"]) for row in leaving] == budgets_s
    to_spare = datetime(2031, 3, 3, 9) - datetime.fromisoformat(due["leave_at"])
    assert to_spare.total_seconds() == pytest.approx(budgets_s[1], abs=2)
