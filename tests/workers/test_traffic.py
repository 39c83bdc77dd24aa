"""Traffic updates, network versions and conditions, through the service."""

import dataclasses
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime

import pytest

from surefoot.v1 import admin_pb2
from surefoot_client import InvalidArgumentError, NotFoundError, TrafficRow, Vehicle
from surefoot_engine import TrafficRow as EngineRow
from tests.services import eventually, paused, plain
from tests.workers.living import Load

TRIP = "home", "airport", 900


def test_a_row_has_the_same_fields_everywhere():
    engine, client = ([f.name for f in dataclasses.fields(k)] for k in (EngineRow, TrafficRow))
    assert engine == client == [field.name for field in admin_pb2.TrafficRow.DESCRIPTOR.fields]


def test_a_closed_road_is_avoided_until_it_reopens(living, history):
    client = living.client
    before = eventually(lambda: (route := client.route(*TRIP)).stats.warm and route)
    road = before.edges[len(before.edges) // 2]
    report = history.update(
        client, [TrafficRow(edge_index=road, closed=True), TrafficRow("x", "y", factor=2)]
    )
    assert (report.applied, report.unmatched, report.unmatched_lines) == (1, 1, (2,))
    detour = client.route(*TRIP)
    assert road not in detour.edges and detour.network_version == report.network_version
    assert client.evaluate(edges=before.edges).status == "unreachable"
    history.update(client, [TrafficRow(edge_index=road, closed=False)])
    assert client.route(*TRIP).probability == pytest.approx(before.probability, abs=1e-6)


def test_every_form_of_row(living, history):
    news = [
        {"time_s": 0},
        {"samples_s": [5, 6, 30]},
        {"histogram": {10: 3, 25: 1}},
        {"mean_s": 30, "sd_s": 9, "family": "gamma", "min_s": 20},
        {"mixture": [(0.8, 20, 2), (0.2, 55, 9)]},
        {"factor": 2.5},
        {"speed_kph": 12.5},
    ]
    edges = history.now.route(*TRIP).edges
    rows = [TrafficRow(edge_index=edge, **new) for edge, new in zip(edges, news, strict=False)]
    assert history.update(living.client, rows).applied == len(news)
    assert plain(living.client.evaluate(edges=edges)) == plain(history.now.evaluate(edges=edges))


def test_the_bytes_of_a_table_and_of_an_osrm_file(living, history):
    client, (a, b, *_) = living.client, history.now.route(*TRIP).nodes
    for content, rows in (
        (f"From;To;time_s\r\n{a};{b};99,5\r\n".encode("utf-16"), [TrafficRow(a, b, time_s=99.5)]),
        (f"{a},{b},7.5\n".encode(), [TrafficRow(a, b, speed_kph=7.5)]),
        (b"", []),
    ):
        expected = history.expect(rows)
        assert vars(client.update_traffic(content)) == vars(expected)
        history.acknowledged += 1
        assert plain(client.evaluate([a, b])) == plain(history.now.evaluate([a, b]))


@pytest.mark.parametrize(
    ("update", "how", "kind", "words"),
    [
        (b"edge_index,factor\n0,2\n1,slow\n", {}, InvalidArgumentError, "line 3"),
        ([TrafficRow(edge_index=0, factor=2), TrafficRow()], {}, InvalidArgumentError, "row 2"),
        ([TrafficRow(edge_index=0, factor="slow")], {}, InvalidArgumentError, "row 1"),
        ([TrafficRow("x", "y", closed=True)], {}, NotFoundError, "no row"),
        ([], {"time_set": "night"}, NotFoundError, "time_set"),
        ("speeds.csv", {}, InvalidArgumentError, "update"),
    ],
)  # fmt: skip
def test_a_bad_update_changes_nothing(living, history, update, how, kind, words):
    with pytest.raises(kind, match=words):
        living.client.update_traffic(update, **how)
    assert living.client.route(*TRIP).network_version == history.acknowledged


def test_under_load_each_answer_is_right_for_its_version_and_none_is_stale(living, history):
    with Load(history, living.address) as load:
        for _ in range(6):
            history.update(living.client, history.new_times())
            load.go_on()


def test_a_matrix_stays_on_the_version_that_it_began_with(living, history):
    client, before = living.client, history.now
    places = list(before.network.topology.node_ids)[:60]
    with ThreadPoolExecutor() as threads, paused(living, "path-0", "path-1"):
        cells = threads.submit(list, client.matrix(places, places, budget_s=200))
        eventually(lambda: client.status().queue.running)
        update = threads.submit(history.update, client, history.new_times())
        eventually(lambda: client.status().network.version > before.network.version)
    update.result()
    expected = before.matrix(places, places, budget_s=200)
    assert list(map(plain, cells.result())) == list(map(plain, expected))


def test_a_popular_policy_is_warmed_again_without_being_asked_for(living, history):
    client = living.client
    for _ in range(50):
        client.rank("hospital", [Vehicle("van", "home", 900)])
    built = client.status().cache.built
    history.update(client, history.new_times())
    eventually(lambda: client.status().cache.built > built)


def test_conditions_pick_their_own_times_and_their_own_policies(living, history):
    client, local = living.client, history.now
    network = client.status().network
    assert (network.time_sets, network.time_zone) == (("rush",), "Europe/Lisbon")
    budget_s = local.given(time_set="rush").budget_for("home", "station", 0.6).budget_s
    trip, fleet = ("home", "station", budget_s), [Vehicle("van", "home", budget_s)]
    for conditions, name in (
        ({}, None),
        ({"time_set": "rush"}, "rush"),
        ({"time_set": "rush", "factor": 1.05}, "rush"),
        ({"depart_at": datetime(2026, 7, 6, 8)}, "rush"),
        ({"depart_at": datetime(2026, 7, 6, 6, 30, tzinfo=UTC)}, "rush"),
        ({"depart_at": datetime(2026, 7, 6, 9, 30, tzinfo=UTC)}, None),
    ):
        asked, expected = client.given(**conditions), local.given(**conditions)
        assert plain(asked.rank("station", fleet)) == plain(expected.rank("station", fleet))
        warm = eventually(lambda asked=asked: (r := asked.route(*trip)).stats.warm and r)
        assert warm.time_set == name
        assert warm.probability == pytest.approx(expected.route(*trip).probability, abs=1e-6)

    rush = client.given(time_set="rush")
    unstated = rush.policy("station").guide("home", budget_s)
    assert unstated.probability == pytest.approx(rush.route(*trip).probability, abs=2e-6)
    assert rush.given(factor=1.2).policy("station").guide("home", budget_s).time_set == "rush"


def test_an_update_can_name_one_set(living, history):
    client = living.client
    usual, rush = client.route(*TRIP), client.given(time_set="rush").route(*TRIP)
    history.update(
        client, [TrafficRow(edge_index=e, factor=3) for e in rush.edges], time_set="rush"
    )
    assert client.route(*TRIP).least_expected_time_s == usual.least_expected_time_s
    slowed = client.given(time_set="rush").route(*TRIP)
    assert slowed.least_expected_time_s > rush.least_expected_time_s


def test_the_report_names_the_columns_that_were_not_read(living, history):
    report = history.update(living.client, "edge_index,factor,Straße\n0,1,x\n".encode("cp1252"))
    assert report.unread_columns == ("Straße",)
    assert "read as cp1252" in report.table_notes[0]
