"""Compiling the kernels ahead of the first query."""

from dataclasses import replace
from datetime import datetime

import numpy as np

from surefoot_engine.kernels.cache import mark_complete
from surefoot_engine.kernels.chernoff import MANY_ROWS, measure
from surefoot_engine.kernels.grid import Grid
from surefoot_engine.kernels.packed import need_and_risk
from surefoot_engine.network.distributions import Distributions, Family
from surefoot_engine.network.network import Network
from surefoot_engine.network.pace import KNOTS, SLOTS, Pace
from surefoot_engine.network.road_index import road_index
from surefoot_engine.network.roads import RoadRules
from surefoot_engine.network.rounding import round_to_steps
from surefoot_engine.network.topology import Topology
from surefoot_engine.network.travel_times import TripModel
from surefoot_engine.potentials.building import policy_potentials
from surefoot_engine.query.conditions import Conditions
from surefoot_engine.query.ends import part_of, taps_of
from surefoot_engine.query.index import prepare_index
from surefoot_engine.router import Router


def compile_kernels() -> None:
    """Compiles or loads every kernel of a query, by asking about a tiny network.

    Two roads lead from a to b: one takes 1 s or 6 s, and the other 4 s. Nothing here loads scipy.
    """
    source = Distributions(
        first=np.array([0, 2, 3]),
        family=np.full(3, Family.CERTAIN, np.uint8),
        weight=np.array([0.5, 0.5, 1.0]),
        mean_s=np.array([1.0, 6.0, 4.0]),
        sd_s=np.zeros(3),
        min_s=np.zeros(2),
    )
    ends, order = np.array([[0, 0], [1, 1]], np.int32), np.arange(2, dtype=np.int32)
    topology = Topology(["a", "b"], ends[0], ends[1], np.eye(2) / 1000, order=order)
    network = Network(topology, round_to_steps(source, 1.0))
    router = Router(network)
    router.route("a", "b", 4)
    prepare_index(topology)
    router.route("a", "b", 4)
    router.policy("b", 4, origin="a").guide("a", 4)
    need_and_risk(router.policy("b", 4).table.bands, 0, 0.5, 4)
    router.policy("b", 4).budget_for("a", 0.5)
    router.frontier("a", "b")
    policy_potentials(Conditions.plain(network, None), 1, 4.0, None)
    road_index(topology).near(0.0, 0.0, 1.0)
    measure(taps_of([part_of(network.times, 0, 0.0, 0.5)] * MANY_ROWS), np.ones(MANY_ROWS), 0)
    _ask_as_on_a_map(network)
    mark_complete()


def _ask_as_on_a_map(network: Network) -> None:
    """The second road now leads back, and a vehicle that has come by the first must turn round."""
    rules = RoadRules(np.zeros(2, np.uint8), np.arange(2, dtype=np.int32), np.ones(2))
    topology = Topology(["a", "b"], rules.road, rules.road ^ 1, rules=rules, order=rules.road)
    grid = Grid(0.0, 0.0, 1.0, 2, 2)
    pace = Pace("UTC", np.zeros(KNOTS), grid, np.zeros((grid.term_count, SLOTS + 1), np.float32))
    times = replace(network.times, trip=TripModel(pace=pace))
    router = Router(Network(topology, times)).given(depart_at=datetime(2026, 1, 1))
    router.policy("a", 9).guide("b", 9, came_by=0)
    router.route("a", "b", 4)
    router.reach("b", 9, 0.5)
