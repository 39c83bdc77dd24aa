"""What keeps a large network, or a fine step, from taking all the memory."""

import pickle
import re
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from surefoot_engine import (
    InvalidArgumentError,
    Router,
    Vehicle,
    import_network,
    limits,
    load_network,
    save_network,
)
from surefoot_engine.network import rounding
from surefoot_engine.query import planner
from tests.networks import random_grid, random_network, random_streets


def roads(path, count, length_m):
    rows = (f"n{k},n{k + 1},{length_m * (1 + k % 3)},trunk\n" for k in range(count))
    path.write_text("from,to,length_m,road_class\n" + "".join(rows))
    return path


@pytest.mark.parametrize(
    ("count", "length_m", "asked_s", "step_s"),
    [(20_000, 10_000, None, 60), (20_000, 100, None, 1), (50, 10_000, None, 1), (50, 10_000, 7, 7)],
)
def test_only_a_large_network_of_long_roads_gets_a_long_step(
    tmp_path, count, length_m, asked_s, step_s
):
    columns = {"length_m": "length_m", "road_class": "road_class"}
    path = roads(tmp_path / "roads.csv", count, length_m)
    network, report = import_network(path, columns=columns, step_s=asked_s)
    assert network.step_s == step_s
    assert any(f"time step is {step_s} s" in note for note in report.notes) == (asked_s is None)


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sizes")
    columns = {"length_m": "length_m", "road_class": "road_class"}
    network, _ = import_network(roads(folder / "roads.csv", 2000, 300), columns=columns)
    save_network(network, folder / "net")
    return folder / "net"


def test_a_policy_that_is_too_large_is_refused_before_any_time_is_rounded(stored, monkeypatch):
    monkeypatch.setattr(limits, "MAX_POLICY_BYTES", 1 << 27)
    monkeypatch.delattr(rounding, "round_to_steps")
    router = Router(load_network(stored, step_s=0.02))
    for ask in router.policy, partial(router.reach, probability=0.5):
        with pytest.raises(InvalidArgumentError, match=r"would take about .*--step"):
            ask("n2000", 70_000)


def test_the_size_that_is_told_is_near_the_true_one(stored, monkeypatch):
    router = Router(load_network(stored, step_s=0.1), cache_bytes=0)
    values = len(router.policy("n2000", 70_000).table.bands.lower)
    monkeypatch.setattr(limits, "MAX_POLICY_BYTES", 0)
    with pytest.raises(InvalidArgumentError) as refusal:
        router.policy("n2000", 70_000)
    told_gib = float(re.search(r"about (\S+) GiB", str(refusal.value))[1])
    assert told_gib == pytest.approx(4 * values / 2**30, rel=0.3)


def test_times_on_another_step_are_rounded_once_for_all_their_copies(stored, monkeypatch):
    times = load_network(stored, step_s=2).times
    copied = pickle.dumps(times)
    expected = rounding.round_to_steps(times.source, 2)
    monkeypatch.delattr(rounding, "round_to_steps")
    assert pickle.loads(copied).fingerprint == times.fingerprint == expected.fingerprint


def test_a_ranking_without_the_whole_policy_is_the_same():
    rng = np.random.default_rng(0)
    for seed in range(90):
        network = random_network(seed, factors=seed % 2) if seed % 9 else random_grid(12, seed)
        places = list(network.topology.node_ids)
        if seed % 9 == 1:
            streets = random_streets(2 * seed)
            topology = replace(streets.topology, rules=None)
            network = replace(streets, topology=topology)
            places = [*topology.node_ids, *map(tuple, 45 + 0.003 * rng.random((9, 2)))]
        some = rng.integers(len(places), size=6)
        fleet = [Vehicle(str(k), places[k], 3000 * rng.random() ** 4) for k in some]
        part, whole = (Router(network, cache_bytes=n).rank(places[-1], fleet) for n in (0, 1 << 30))
        assert [x.status for x in part.vehicles] == [x.status for x in whole.vehicles]
        for a, b in zip(part.vehicles, whole.vehicles, strict=True):
            assert (a.id, a.probability) == (b.id, pytest.approx(b.probability, abs=2e-6))


def test_vehicles_near_their_destination_need_only_its_surroundings(stored, monkeypatch):
    tables, solve = [], planner.solve_table
    monkeypatch.setattr(planner, "solve_table", lambda *x: tables.append(solve(*x)) or tables[-1])
    router = Router(load_network(stored))
    fleet = [Vehicle(str(k), f"n{k}", 86_400) for k in range(1950, 2000)]
    assert {vehicle.probability for vehicle in router.rank("n2000", fleet).vehicles} == {1}
    assert 0 < max(np.count_nonzero(x.bands.hi > x.bands.lo) for x in tables) <= 50
