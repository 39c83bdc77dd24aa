"""Each question has the same answer through the service as in process."""

import asyncio
import json
import queue

import pytest

from surefoot.v1 import common_pb2, routing_pb2
from surefoot_client import AsyncClient, InvalidArgumentError, NotFoundError, Stop, Trip, Vehicle
from tests.services import PATIENCE_S, plain, random_trips


def point(city, node, offset=0.0002):
    lat, lon = city.network.topology.coordinates[city.network.topology.node(node, "node")]
    return float(lat) + offset, float(lon) + offset


def questions(city):
    """Functions that take a Router, a Client or an AsyncClient."""
    route = city.budget_for("home", "airport", 0.8)
    budget_s, near_home = route.budget_s, point(city, "home")
    fleet = [
        *(Vehicle(t.origin, t.origin, t.budget_s) for t in random_trips(city, 30, 1, ["airport"])),
        Vehicle("on a road", near_home, budget_s),
        Vehicle("lost", "nowhere", 100),
        Vehicle("confused", "home", float("nan")),
        Vehicle("there", "airport", 0),
        Vehicle("out of time", "home", 0),
        Vehicle("absurd", "home", 1e12),
    ]
    stops = [
        Stop("airport", 900, 1500, 120, 40, "gate 4"),
        Stop(near_home, latest_s=900),
        Stop("station", 0, service_s=60),
    ]
    return [
        lambda asked: asked.route("home", "airport", budget_s),
        lambda asked: asked.route("home", "airport", 1),
        lambda asked: asked.route("home", "home", 0),
        lambda asked: asked.route("home", "airport", budget_s, pruning="none"),
        lambda asked: asked.route(near_home, point(city, "depot"), budget_s),
        lambda asked: asked.route("{},{}".format(*near_home), "station", budget_s),
        lambda asked: asked.given(factor=1.1).route("home", "airport", budget_s * 1.1),
        lambda asked: asked.budget_for("home", "airport", 0.95),
        lambda asked: asked.frontier("home", "hospital"),
        lambda asked: asked.rank("airport", fleet),
        lambda asked: asked.given(factor=0.8).rank("airport", fleet),
        lambda asked: asked.rank("airport", []),
        lambda asked: asked.evaluate(route.nodes, budget_s=budget_s),
        lambda asked: asked.evaluate(edges=route.edges),
        lambda asked: asked.reach("hospital", 200, 0.9),
        lambda asked: asked.tour("depot", stops, departure_s=-60),
        lambda asked: asked.tour("depot", stops, end="depot", reorder=True, probability=0.9),
        lambda asked: asked.given(factor=1.2).tour(near_home, [], end=Stop("depot", None, 600)),
    ]


@pytest.mark.parametrize(
    ("stops", "field"),
    [
        ([Stop("home"), Stop("depot", 600, 500)], "stops[1].latest_s"),
        ([Stop((0.0, 0.0))], "stops[0].place"),
        ([Stop(None)], "stops[0].place"),
        ([Stop("home", service_s="long")], "stops[0].service_s"),
        (["home"], "stops[0]"),
        ([Stop("home")] * 251, "stops"),
        ([], "stops"),
    ],
)
def test_a_bad_stop_is_named_as_it_is_in_process(client, city, stops, field):
    for asked in client, city:
        with pytest.raises((ValueError, LookupError)) as refusal:
            asked.tour("depot", stops)
        assert refusal.value.field == field


def test_the_blocking_client(client, city):
    for ask in questions(city):
        assert plain(ask(client)) == plain(ask(city))


def test_the_asyncio_client(city_service, city):
    asks, trips = questions(city), random_trips(city, 20, 2)
    places = ["home", "depot", "nowhere"]

    async def trickle():
        for trip in trips:
            await asyncio.sleep(0)
            yield trip

    async def main():
        async with AsyncClient(city_service.address, timeout_s=PATIENCE_S) as client:
            answers = await asyncio.gather(*(ask(client) for ask in asks))
            answers += [route async for route in client.route_many(trickle())]
            answers += [cell async for cell in client.matrix(places, places, budget_s=400)]
            async with client.policy("airport") as policy:
                with pytest.raises(NotFoundError):
                    await policy.guide("nowhere", 600)
                answers.append(await policy.guide("home", 600))
            with pytest.raises(InvalidArgumentError):
                await client.route("home", "airport", -1)
            return answers

    expected = [
        *(ask(city) for ask in asks),
        *city.route_many(trips),
        *city.matrix(places, places, budget_s=400),
        city.policy("airport", 600).guide("home", 600),
    ]
    assert list(map(plain, asyncio.run(main()))) == list(map(plain, expected))


@pytest.mark.parametrize("values", ["policy", "route"])
@pytest.mark.parametrize("target", [{"budget_s": 420}, {"probability": 0.9}])
def test_a_matrix_larger_than_one_part(client, city, values, target):
    origins = [*list(city.network.topology.node_ids)[:70], "nowhere", point(city, "home")]
    destinations = ["station", (200.0, 0.0), "depot"]
    asked = client.matrix(origins, destinations, values=values, **target)
    expected = city.matrix(origins, destinations, values=values, **target)
    assert list(map(plain, asked)) == list(map(plain, expected))
    assert list(client.matrix([], destinations, values=values, **target)) == []


def test_guidance_leads_to_the_destination_even_once_it_is_late(client, city):
    local = city.policy("airport", 2000)
    place, time_left_s, came_by = "home", city.budget_for("home", "airport", 0.9).budget_s, None
    statuses = set()
    with client.policy("airport") as policy:
        while not (step := policy.guide(place, time_left_s, came_by=came_by)).arrived:
            assert plain(step) == plain(local.guide(place, time_left_s, came_by=came_by))
            statuses.add(step.status)
            time_left_s -= 2 * city.network.times.mean_s[step.edge]
            place, came_by = step.next_node, step.edge
    assert place == "airport" and statuses == {"ok", "too_late"} and time_left_s < 0


def test_a_long_stream_keeps_its_order_and_a_bad_trip_fails_alone(client, city):
    trips = random_trips(city, 700, 3)
    trips[7] = Trip("nowhere", "home", 60)
    trips[300] = Trip("home", "depot", "soon")
    answers = list(client.route_many(trips))
    assert (type(answers[7]), answers[7].field) == (NotFoundError, "origin")
    assert (type(answers[300]), answers[300].field) == (InvalidArgumentError, "budget_s")
    for number in set(range(700)) - {7, 300}:
        trip = trips[number]
        expected = city.route(trip.origin, trip.destination, trip.budget_s)
        assert answers[number].probability == pytest.approx(expected.probability, abs=1e-6)


def test_a_reply_comes_while_the_stream_is_still_open(client):
    waiting = queue.SimpleQueue()
    replies = client.stream_routes(iter(waiting.get, None), interactive=True)
    for trip_id in "same", "same", ("any", "thing"):
        waiting.put((trip_id, Trip("home", "depot", 900)))
        assert next(replies)[0] == trip_id
    waiting.put(None)
    assert list(replies) == []


def test_an_error_in_the_callers_iterator_reaches_the_caller_after_the_replies(client):
    def trips():
        yield Trip("home", "depot", 900)
        raise ZeroDivisionError

    replies = client.route_many(trips())
    assert next(replies).nodes[-1] == "depot"
    with pytest.raises(ZeroDivisionError):
        next(replies)


def test_a_stream_also_asks_for_budgets(stub, city):
    trip = {"origin": {"node": "home"}, "destination": {"node": "depot"}, "probability": 0.9}
    requests = [
        routing_pb2.Trip(id="budget", budget_for=trip),
        routing_pb2.Trip(id="empty"),
        routing_pb2.Trip(id="hasty", budget_for=trip, timeout_s=-1),
    ]
    responses = stub.StreamRoutes(iter([routing_pb2.StreamRoutesRequest(trips=requests)]))
    replies = {reply.id: reply for response in responses for reply in response.replies}
    assert replies["budget"].route.budget_s == city.budget_for("home", "depot", 0.9).budget_s
    assert (replies["empty"].error.field, replies["hasty"].error.field) == ("query", "timeout_s")


def test_geometry_in_every_form(stub, client, city):
    def drawn(form):
        trip = {"origin": {"node": "home"}, "destination": {"node": "station"}, "budget_s": 1}
        return stub.Route(routing_pb2.RouteRequest(geometry_format=form, **trip)).route

    expected, asked = city.route("home", "station", 1), client.route("home", "station", 1)
    assert expected.polyline
    assert (asked.polyline, asked.geojson) == (expected.polyline, expected.geojson)
    assert drawn(common_pb2.GEOMETRY_FORMAT_POLYLINE).geometry.polyline == expected.polyline
    assert (
        json.loads(drawn(common_pb2.GEOMETRY_FORMAT_GEOJSON).geometry.geojson) == expected.geojson
    )
    assert not drawn(common_pb2.GEOMETRY_FORMAT_NONE).HasField("geometry")


def test_reach_as_geojson(stub, client, city):
    request = routing_pb2.ReachRequest(
        destination={"node": "depot"}, budget_s=150, probability=0.9, geojson=True
    )
    expected = city.reach("depot", 150, 0.9).geojson
    assert len(expected["features"]) > 1
    assert json.loads(stub.Reach(request).reach.geojson) == expected
    assert client.reach("depot", 150, 0.9).geojson == expected
