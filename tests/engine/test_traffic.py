"""Traffic updates apply whole or not at all, in any process, and survive a restart."""

import errno
import os
import pickle
from dataclasses import replace

import numpy as np
import pytest

from surefoot_engine import (
    DataError,
    InvalidArgumentError,
    NotFoundError,
    Router,
    StorageError,
    TrafficRow,
    TrafficUpdate,
    apply_traffic,
    load_network,
    restore_traffic,
    save_traffic,
)
from surefoot_engine.network.rounding import round_to_steps
from surefoot_engine.traffic import parse_traffic, with_overlay
from tests.maps import assert_same, node, osm_network, table_network, taps_of, way

EDGES = "from,to,histogram\na,b,10:1 20:1\nb,c,30:1\na,c,100:1\na,c,120:1\nc,d,0:1"
INF = float("inf")


@pytest.fixture
def network(tmp_path):
    return table_network(tmp_path, EDGES)


def patched(network, *rows, **options):
    return apply_traffic(network, TrafficUpdate.from_rows(rows, **options))[0]


def fed(network, text, **options):
    return apply_traffic(network, parse_traffic(text.encode(), "feed.csv", **options))[0]


def test_one_table_sets_scales_and_closes_and_reports_what_did_not_match(network):
    text = "from,to,samples_s,factor,closed\na,b,5 7,,\nb,a,,2,\nb,c,,1.5,\na,c,,,yes\nq,c,,,no"
    updated, report = apply_traffic(network, parse_traffic(text.encode()))
    assert updated.times.mean_s.tolist() == [6, 45, INF, INF, 0]
    assert taps_of(updated, 0) == {5: 0.5, 7: 0.5}
    assert (report.applied, report.unmatched, report.unmatched_lines) == (3, 2, (3, 6))
    route = Router(updated).route("a", "c", 51)
    assert (route.probability, route.network_version, report.network_version) == (0.5, 2, 2)
    assert (network.version, network.times.mean_s.tolist()) == (1, [15, 30, 100, 120, 0])


def test_a_retried_update_does_no_harm(network):
    once = patched(network, TrafficRow("a", "b", factor=2))
    twice = patched(once, TrafficRow("a", "b", factor=2))
    assert taps_of(twice, 0) == {20: 0.5, 40: 0.5}
    assert (twice.version, twice.times) == (3, once.times)


def test_closing_and_new_times_do_not_undo_each_other(network):
    closed = patched(network, TrafficRow("a", "b", closed=True))
    retimed = patched(closed, TrafficRow("a", "b", histogram={8: 1}))
    assert retimed.times.mean_s[0] == INF
    assert patched(retimed, TrafficRow("a", "b", closed=False)).times.mean_s[0] == 8


def test_a_replacement_returns_all_else_to_the_networks_own_times(network):
    busy = patched(network, TrafficRow("a", "b", closed=True), TrafficRow("b", "c", time_s=1))
    only = patched(busy, TrafficRow(edge_index=3, mixture=[(1, 7, 0)]), replace=True)
    assert only.times.mean_s.tolist() == [15, 30, 100, 7, 0]
    assert fed(busy, "").times.fingerprint == busy.times.fingerprint
    assert fed(busy, "\n", replace=True).times.fingerprint == network.times.fingerprint
    assert fed(busy, EDGES, replace=True).times.fingerprint == network.times.fingerprint


def test_an_update_changes_one_set_of_times_or_all(network):
    night = round_to_steps(network.times.source.scaled(np.full(5, 0.5)), 1.0)
    network = replace(network, time_sets={"night": night})
    both = patched(network, TrafficRow("b", "c", factor=2))
    assert (both.times.mean_s[1], both.time_sets["night"].mean_s[1]) == (60, 30)
    one = patched(both, time_set="night", replace=True)
    assert (one.times, one.time_sets["night"].mean_s[1]) == (both.times, 15)
    with pytest.raises(NotFoundError, match=r"time_set: .*has 'night'"):
        patched(network, time_set="day")


@pytest.fixture
def street(tmp_path):
    """One edge each way from 1 to 4, through 2 and 3, of 100, 100 and 200 m."""
    nodes = node(1, 0), node(2, 100), node(3, 200), node(4, 400)
    return osm_network(tmp_path, *nodes, way(10, [1, 2, 3, 4]))[0]


def test_osrm_speeds_change_their_own_segments_and_add_up_across_updates(street):
    own_s = street.times.mean_s[0]
    first = fed(street, "2,3,7.2\n")
    assert first.times.mean_s == pytest.approx([50 + 0.75 * own_s, own_s], rel=1e-3)
    second = fed(first, "3,4,36,1.5,closed\r\n1,2,18\r\n")
    assert second.times.mean_s[0] == pytest.approx(20 + 50 + 20, rel=1e-3)
    assert fed(second, "1;4;14,4").times.mean_s[0] == pytest.approx(100, rel=1e-3)
    scaled = patched(second, TrafficRow("1", "4", factor=3))
    assert fed(scaled, "2,3,7.2").times.fingerprint == first.times.fingerprint


def test_a_speed_of_zero_closes_a_road_until_that_segment_moves_again(street):
    closed = fed(street, "3,2,0")
    assert np.isinf(closed.times.mean_s).tolist() == [False, True]
    assert fed(closed, "2,1,30").times.mean_s[1] == INF
    assert fed(closed, "3,2,30").times.mean_s[1] < INF
    assert_same(patched(closed, TrafficRow("4", "1", closed=False)), street)


def test_a_speed_gives_a_time_to_an_edge_that_took_none(tmp_path):
    network = table_network(tmp_path, EDGES, {"c": (0,), "d": (100,)})
    assert fed(network, "c,d,36").times.mean_s[4] == pytest.approx(10, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("from,to,factor\nx,y,2\nb,a,2", NotFoundError, "line 2: .*'x' to 'y', and no row"),
        ("edge_index,closed\n5,true", NotFoundError, "no edge 5"),
        ("from,to,edge_index,closed\na,b,1,true", NotFoundError, "no row"),
        ("from,to,factor\na,b,2\nb,c,0", DataError, "line 3, column factor: '0' must be at least"),
        ("from,to,time_s\na,b,2\nb,c,1e12", DataError, "line 3: the travel time reaches"),
        ("from,to,time_s,factor\na,b,2,2", DataError, "give only one"),
        ("from,to,closed\na,b,maybe", DataError, "'maybe' is not true or false"),
        ("from,to,note\na,b,2", DataError, "line 2: the row has no travel time"),
        ("here,there,seconds\n1,2,30", DataError, "the header has none of the columns from, to"),
        ("a,b,-5", DataError, "line 1, column speed_kph: '-5' must be at least 0"),
        ("Speeds at noon,,\n\n1,2,fast", DataError, "line 3, column speed_kph: 'fast' is not"),
        ("a,b,30", DataError, "line 1: a speed needs the road's length"),
    ],
)
def test_a_bad_update_is_refused_whole(network, text, error, message):
    with pytest.raises(error, match=f"feed.csv.*{message}"):
        fed(network, text)


def test_a_typed_row_is_checked_like_a_table(network):
    with pytest.raises(DataError, match="row 2, column factor"):
        patched(network, TrafficRow("a", "b", time_s=1), TrafficRow("a", "b", factor=float("nan")))


@pytest.mark.parametrize("seed", range(10))
def test_any_history_matches_a_plain_model_and_is_reached_from_any_version(tmp_path, seed):
    random = np.random.default_rng(seed)
    own = random.uniform(1, 30, 12).round(2)

    def loaded(means):
        rows = (f"{e},{e + 1},{mean},{mean / 4}" for e, mean in enumerate(means))
        return table_network(tmp_path, "\n".join(("from,to,mean_s,sd_s", *rows)))

    versions, means, closed = [loaded(own)], own.copy(), np.zeros(12, bool)
    for _ in range(8):
        rows, anew = [], bool(random.random() < 0.2)
        if anew:
            means, closed = own.copy(), np.zeros(12, bool)
        for edge in random.integers(0, 12, random.integers(0, 6)).tolist():
            factor = float(random.choice([0.5, 1, 2, 4]))
            news = [
                {"factor": factor},
                {"mean_s": 4 * factor, "sd_s": factor},
                {"closed": factor > 1},
            ]
            kind = random.integers(3)
            rows.append(TrafficRow(str(edge), str(edge + 1), **news[kind]))
            means[edge] = (own[edge] * factor, 4 * factor, means[edge])[kind]
            closed[edge] = factor > 1 if kind == 2 else closed[edge]
        versions.append(patched(versions[-1], *rows, replace=anew))
        expected = loaded(means)
        times = replace(expected.times, mean_s=np.where(closed, INF, expected.times.mean_s))
        assert_same(versions[-1], replace(expected, times=times))
    for start, goal in random.choice(versions, (10, 2)):
        reached = with_overlay(start, pickle.loads(pickle.dumps(goal.traffic)))
        assert (reached.version, reached.times.fingerprint) == (
            goal.version,
            goal.times.fingerprint,
        )


def test_saved_traffic_survives_a_restart_at_any_step(network, tmp_path):
    assert restore_traffic(network) is network
    rows = TrafficRow("a", "b", mean_s=9, sd_s=2), TrafficRow("a", "c", closed=True)
    updated = patched(patched(network, *rows), TrafficRow("b", "c", factor=2))
    save_traffic(updated)
    save_traffic(updated)
    restored = restore_traffic(load_network(tmp_path))
    assert (restored.version, restored.times.fingerprint) == (3, updated.times.fingerprint)
    finer = restore_traffic(load_network(tmp_path, step_s=0.5))
    assert finer.times.mean_s == pytest.approx(updated.times.mean_s)


def test_a_second_writer_cannot_drop_an_acknowledged_update(network):
    save_traffic(patched(network, TrafficRow("a", "b", closed=True)))
    with pytest.raises(StorageError, match="already holds version 2"):
        save_traffic(patched(network, TrafficRow("b", "c", closed=True)))


def test_a_full_disk_keeps_the_last_version(network, monkeypatch):
    first = patched(network, TrafficRow("a", "b", closed=True))
    save_traffic(first)

    def fsync(handle):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "fsync", fsync)
    with pytest.raises(StorageError, match=r"cannot write .*traffic\.npz: no space left"):
        save_traffic(patched(first, replace=True))
    assert restore_traffic(network).times.fingerprint == first.times.fingerprint
    assert [path.name for path in network.home.iterdir()] == ["traffic.npz"]


def test_traffic_for_another_network_is_refused(network, tmp_path):
    updated = patched(network, TrafficRow("a", "b", closed=True))
    save_traffic(updated)
    edited = table_network(tmp_path, EDGES.replace("30:1", "31:1"))
    with pytest.raises(DataError, match=r"traffic\.npz holds traffic for another network"):
        restore_traffic(edited)
    with pytest.raises(InvalidArgumentError, match="another network"):
        with_overlay(edited, updated.traffic)


def test_damaged_traffic_is_refused_or_harmless(network):
    updated = patched(network, TrafficRow("a", "b", time_s=3))
    save_traffic(updated)
    path = network.home / "traffic.npz"
    content, refused = path.read_bytes(), 0
    for at in range(0, len(content), 13):
        path.write_bytes(content[:at] + bytes([content[at] ^ 0x55]) + content[at + 1 :])
        try:
            assert restore_traffic(network).times.fingerprint == updated.times.fingerprint
        except DataError as error:
            refused += "traffic.npz is damaged" in str(error)
    assert refused > 100
