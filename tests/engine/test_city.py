import numpy as np
import pytest
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from surefoot_engine import load_network
from surefoot_engine.city import generate_city
from surefoot_engine.errors import InvalidArgumentError


@pytest.mark.parametrize(("nodes", "seed"), [(100, 1), (100, 7), (700, 2), (2500, 1), (30_000, 3)])
def test_a_city_has_the_size_asked_for_and_every_trip_is_possible(nodes, seed):
    city = generate_city(nodes, seed)
    topology = city.topology
    assert topology.node_count == pytest.approx(nodes, rel=0.35 if nodes < 500 else 0.12)
    assert len(set(topology.node_ids)) == topology.node_count
    assert {city.origin, city.destination, "depot"} <= set(topology.node_ids)
    links = coo_array((np.ones(topology.edge_count), (topology.tail, topology.head)))
    assert connected_components(links, connection="strong")[0] == 1


def test_the_seed_decides_the_city():
    first, again, other = (generate_city(400, seed).network() for seed in (1, 1, 2))
    assert first.times.fingerprint == again.times.fingerprint != other.times.fingerprint


def test_only_a_few_bridges_and_the_motorway_cross_the_river():
    city = generate_city()
    topology = city.topology
    bridges = {name for name in topology.names if name.endswith("Bridge")}
    assert 2 <= len(bridges) <= 5
    dry = np.array([name not in bridges and "M1" not in name for name in topology.names])
    links = coo_array(
        (np.ones(dry.sum()), (topology.tail[dry], topology.head[dry])),
        shape=(topology.node_count,) * 2,
    )
    bank = connected_components(links)[1]
    assert bank[topology.node_numbers[city.origin]] != bank[topology.node_numbers[city.destination]]


def test_the_written_tables_load_as_the_same_network(tmp_path):
    city = generate_city(400)
    made, loaded = city.network(), load_network(city.write(tmp_path / "city"))
    np.testing.assert_allclose(loaded.times.mean_s, made.times.mean_s, rtol=1e-12)
    np.testing.assert_array_equal(loaded.times.taps.steps, made.times.taps.steps)
    assert list(loaded.topology.names) == made.topology.names
    same_node = np.array([loaded.topology.node_numbers[each] for each in made.topology.node_ids])
    np.testing.assert_array_equal(loaded.topology.head, same_node[made.topology.head])
    np.testing.assert_array_equal(loaded.topology.coordinates[same_node], made.topology.coordinates)


def test_an_absurd_size_is_refused():
    with pytest.raises(InvalidArgumentError, match="nodes"):
        generate_city(10**12)
