import dataclasses
import shutil

import numpy as np
import pytest

from surefoot_engine import DataError, NotFoundError, Router, load_network
from surefoot_engine.city import generate_city
from surefoot_engine.potentials import Job, Preprocessor, building
from surefoot_engine.potentials.regions import partition
from surefoot_engine.traffic import TrafficRow, TrafficUpdate, apply_traffic
from tests import reference
from tests.networks import random_grid, random_network, random_trips

PRUNINGS = ["auto", "none", "corridor", "policy", "path"]


def build_for(network, origin, destination, **options):
    preprocessor = Preprocessor(network, **options)
    region = preprocessor.region_of(destination)
    for job in (Job(region), Job(region, preprocessor.region_of(origin))):
        if not preprocessor.has(job):
            preprocessor.build(job)
    return preprocessor


def prunings_that_ran(network, origin, destination, budget_s):
    """Asserts that every pruning gives the enumerator's answer."""
    router = Router(network, cache_bytes=0)
    best = reference.best_probability(network, origin, destination, budget_s)
    routes = [router.route(origin, destination, budget_s, pruning=each) for each in PRUNINGS]
    for route in routes:
        assert route.probability == pytest.approx(best or 0, abs=3e-6)
        assert route.status == routes[1].status
        assert route.expected_time_s == pytest.approx(routes[1].expected_time_s)
        assert route.least_expected_time_s == pytest.approx(routes[1].least_expected_time_s)
    return [route.stats.pruning for route in routes]


def slowed(network, edge=0):
    update = TrafficUpdate.from_rows([TrafficRow(edge_index=edge, factor=2.0 + network.version)])
    return apply_traffic(network, update)[0]


@pytest.mark.parametrize("factors", [False, True])
def test_every_pruning_gives_the_same_answers_before_and_after_new_traffic(tmp_path, factors):
    for seed in range(40):
        network = random_network(seed, factors=factors, home=tmp_path / str(seed))
        changed = slowed(network, int(np.argmax(np.nan_to_num(network.times.mean_s, posinf=0))))
        trips = list(random_trips(network, seed, 3))
        for trip in trips:
            build_for(network, *trip[:2], grid=2, horizon_s=160)
            assert prunings_that_ran(network, *trip) == [
                "path",
                "none",
                "corridor",
                "policy",
                "path",
            ]
            assert set(prunings_that_ran(changed, *trip)) == {"none", "corridor"}
        build_for(changed, *trips[0][:2])
        assert prunings_that_ran(changed, *trips[0])[-2:] == ["policy", "path"]


@pytest.mark.parametrize("solver", ["banded", "zero-delay"])
def test_a_pruned_policy_has_the_references_values(tmp_path, solver):
    for seed in range(60):
        network = random_network(seed, home=tmp_path / str(seed))
        ((origin, destination, horizon_s),) = random_trips(network, seed, 1)
        build_for(network, origin, destination, grid=3, horizon_s=horizon_s + seed % 3)
        router, u = Router(network), reference.policy_values(network, destination, horizon_s)
        for start in (origin, None):
            policy = router.policy(destination, horizon_s, origin=start, solver=solver)
            assert policy.stats.pruning == "policy"
            for node in [origin] if start else u:
                values = [policy.probability(node, t) for t in range(horizon_s + 1)]
                np.testing.assert_allclose(values, u[node], atol=2e-6)


def test_policy_potentials_do_not_prune_the_route_search(cases, tmp_path):
    network = load_network(shutil.copy(cases / "never-in-the-policy.csv", tmp_path))
    build_for(network, "s", "d", grid=3, horizon_s=12)
    router = Router(load_network(tmp_path / "never-in-the-policy.csv"))
    for pruning in ("policy", "path"):
        route = router.route("s", "d", 12, pruning=pruning)
        assert (route.stats.pruning, route.nodes) == (pruning, ("s", "a", "y", "d"))
        assert route.probability == pytest.approx(0.75)


@pytest.fixture
def grid(tmp_path):
    network = random_grid(14, seed=3, home=tmp_path)
    return network, build_for(network, "1-1", "11-12", grid=6, horizon_s=260)


def test_potentials_prune_a_larger_network_and_change_nothing(grid):
    router = Router(grid[0], cache_bytes=0)
    for budget_s in range(120, 260, 7):
        none, policy, path = (
            router.route("1-1", "11-12", budget_s, pruning=each)
            for each in ("none", "policy", "path")
        )
        assert policy.probability == pytest.approx(none.probability, abs=3e-6)
        assert path.probability == pytest.approx(none.probability, abs=3e-6)
    whole = router.policy("11-12", 190, pruning="none")
    pruned, one = router.policy("11-12", 190), router.policy("11-12", 190, origin="1-1")
    assert one.probability("1-1", 190) == pytest.approx(whole.probability("1-1", 190), abs=2e-6)
    assert (
        whole.stats.edges_considered
        > pruned.stats.edges_considered
        > 2 * one.stats.edges_considered
    )


def test_a_stated_factor_uses_only_potentials_that_reach_far_enough(grid):
    router = Router(grid[0], cache_bytes=0).given(factor=0.7)
    for budget_s, prunings in ((130.5, ["policy", "path"]), (190, ["corridor"] * 2)):
        routes = [router.route("1-1", "11-12", budget_s, pruning=each) for each in PRUNINGS]
        assert [route.stats.pruning for route in routes[-2:]] == prunings
        assert np.ptp([route.probability for route in routes]) < 3e-6


def test_an_unfinished_search_prunes_nothing(tmp_path, monkeypatch):
    monkeypatch.setattr(building.limits, "DEFAULT_MAX_LABELS", 5)
    network = random_grid(14, seed=3, home=tmp_path)
    build_for(network, "1-1", "11-12", grid=14, horizon_s=260)
    for budget_s in range(120, 260, 7):
        routes = [
            Router(network).route("1-1", "11-12", budget_s, pruning=p) for p in ("none", "path")
        ]
        assert routes[1].probability == pytest.approx(routes[0].probability, abs=3e-6)


DAMAGE = {
    "emptied": lambda content: b"",
    "cut short": lambda content: content[:-2],
    "one byte changed": lambda content: content[:-1] + bytes([content[-1] ^ 1]),
    "newer": lambda content: content.replace(b'"version": 1', b'"version": 2'),
    "not ours": lambda content: b"[1]\n",
}


@pytest.mark.parametrize("files", ["regions.bin", "p*.bin"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_damaged_potentials_are_never_used_and_are_built_again(grid, damage, files):
    network, preprocessor = grid
    router, jobs = Router(network, cache_bytes=0), preprocessor.finished()
    sound = router.route("1-1", "11-12", 190)
    assert (sound.stats.pruning, len(jobs)) == ("path", 2)
    for path in network.home.rglob(files):
        content = path.read_bytes()
        path.unlink()
        path.write_bytes(DAMAGE[damage](content))
    for pruning in ("policy", "path"):
        route = router.route("1-1", "11-12", 190, pruning=pruning)
        assert (route.stats.pruning, route.probability) == ("corridor", sound.probability)
    assert Preprocessor(network).finished() == []
    assert build_for(network, "1-1", "11-12").finished() == jobs
    assert router.route("1-1", "11-12", 190).stats.pruning == "path"


def test_potentials_in_the_wrong_place_or_too_short_are_not_used(grid):
    network, preprocessor = grid
    assert Router(network).policy("11-12", 261).stats.pruning == "none"
    assert Router(network).route("1-1", "11-12", 261).stats.pruning == "corridor"
    (path,) = network.home.rglob("policy-*.bin")
    shutil.copy(path, path.with_name(Job(preprocessor.region_of("1-1")).file_name))
    assert Router(network).policy("1-1", 200).stats.pruning == "none"
    changed = slowed(network)
    folder = path.parent.name.replace(
        network.times.fingerprint[:32], changed.times.fingerprint[:32]
    )
    shutil.copytree(path.parent, path.parent.with_name(folder))
    assert Router(changed).policy("11-12", 200).stats.pruning == "none"


def test_a_finished_region_can_be_carried_to_another_disk(grid, tmp_path):
    network, preprocessor = grid
    elsewhere = dataclasses.replace(network, home=tmp_path / "elsewhere")
    theirs, jobs = Preprocessor(elsewhere, grid=6, horizon_s=260), preprocessor.finished()
    for job in jobs:
        theirs.install(job, preprocessor.read(job))
    assert Router(elsewhere).route("1-1", "11-12", 190).stats.pruning == "path"
    with pytest.raises(DataError, match="something else"):
        theirs.install(jobs[0], preprocessor.read(jobs[1]))
    with pytest.raises(NotFoundError, match="region"):
        theirs.build(Job(999))


def test_old_traffic_is_cleared_away_but_the_networks_own_potentials_stay(tmp_path):
    network = changed = random_grid(3, seed=1, home=tmp_path)
    for _ in range(8):
        build_for(changed, "0-0", "2-2", grid=1, horizon_s=50)
        changed = slowed(changed)
    assert len(list((tmp_path / "potentials").iterdir())) == 4
    assert len(Preprocessor(network).finished()) == 2


def test_a_graph_partition_is_balanced_and_keeps_neighbours_together():
    topology = random_grid(30, seed=1).topology
    region = partition(topology, 5)
    assert set(np.bincount(region)) == {36}
    assert np.mean(region[topology.tail] == region[topology.head]) > 0.7


def test_with_coordinates_regions_are_rectangles():
    topology = generate_city(400).network().topology
    row, column = np.divmod(partition(topology, 4), 4)
    for axis, cell in enumerate((row, column)):
        assert np.array_equal(np.sort(cell), cell[np.argsort(topology.coordinates[:, axis])])
        assert set(cell) == {0, 1, 2, 3}
