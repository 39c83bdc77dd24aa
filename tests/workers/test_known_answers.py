"""Every known answer, through gRPC: from nothing, streamed, and from warm policies."""

import csv

import pytest

from surefoot_client import Trip, Vehicle
from tests.services import eventually

CASES = [
    ("budget-changes-the-route", "home", "airport", 700, 0.8, 0.8, "motorway"),
    ("budget-changes-the-route", "home", "airport", 960, 1.0, 1.0, "town"),
    ("budget-changes-the-route", "home", "airport", 599, 0.0, 0.0, "motorway"),
    ("never-in-the-policy", "s", "d", 12, 0.75, 0.8, "y"),
    ("policy-turns-back", "a", "c", 4, 0.9, 0.91, "b"),
]


def test_the_cases(cases, tmp_path, start_service):
    table = tmp_path / "all.csv"
    with table.open("w") as output:
        output.write("from,to,histogram\n")
        for file in cases.glob("*.csv"):
            if file.stem in {case[0] for case in CASES}:
                for tail, head, times in list(csv.reader(file.read_text().splitlines()))[1:]:
                    output.write(f"{file.stem}/{tail},{file.stem}/{head},{times}\n")
    client = start_service(table, "--path-actors", 1, "--preprocessors", 0).client

    for name, origin, destination, budget_s, by_route, by_policy, via in CASES:
        trip = f"{name}/{origin}", f"{name}/{destination}", budget_s
        first = client.route(*trip, pruning="corridor")
        guided = client.policy(trip[1]).guide(trip[0], budget_s)
        assert guided.probability == pytest.approx(by_policy, abs=1e-6)
        warm = eventually(lambda trip=trip: (r := client.route(*trip)).stats.warm and r)
        for route in first, warm:
            assert route.probability == pytest.approx(by_route, abs=1e-6)
            assert route.status == ("ok" if by_route else "too_late")
            assert f"{name}/{via}" in route.nodes

    apart = client.route("policy-turns-back/a", "never-in-the-policy/d", 100)
    assert (apart.status, apart.nodes, apart.expected_time_s) == ("unreachable", (), None)
    assert (apart.geometry, apart.geojson, apart.polyline) == ((), None, "")
    assert client.budget_for("policy-turns-back/a", "never-in-the-policy/d", 0.5).budget_s is None


@pytest.mark.parametrize(
    ("name", "tolerance"), [("manhattan", 1e-5), ("aalborg", 1e-5), ("sydney", 0.005)]
)
def test_the_real_networks(data, tmp_path, start_service, name, tolerance):
    client = start_service(data / name, "--state", tmp_path, "--preprocessors", 0).client
    rows = list(csv.DictReader((data / name / "answers.csv").read_text().splitlines()))
    trips = [Trip(row["origin"], row["destination"], float(row["budget_s"])) for row in rows]

    for row, trip, streamed in zip(rows, trips, client.route_many(trips), strict=True):
        fleet = [Vehicle("van", trip.origin, trip.budget_s)]
        (van,) = client.rank(trip.destination, fleet).vehicles  # This also warms the policy.
        assert van.probability == pytest.approx(float(row["policy_probability"]), abs=tolerance)
        for route in streamed, client.route(trip.origin, trip.destination, trip.budget_s):
            assert route.proven_optimal
            assert route.probability == pytest.approx(
                float(row["route_probability"]), abs=tolerance
            )
            assert (route.nodes[0], route.nodes[-1]) == (trip.origin, trip.destination)
