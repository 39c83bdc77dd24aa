"""Generated cities of growing size: loading, memory, and trips short and long."""

import statistics
import tempfile

import numpy as np
from harness import Dijkstra, run_process, timed
from trips import draw, usual_budget_s

from surefoot_engine import Router, load_network
from surefoot_engine.city import generate_city

SHORT_DEGREES = 0.012
"""A short trip ends about this far from its start: a kilometre or so."""
_ONE_ROUTE = """import sys, surefoot_engine as e
e.Router(e.load_network(sys.argv[1])).route("home", "airport", float(sys.argv[2]))"""


def _short_trips(router, count, rng):
    topology = router.network.topology
    for start in rng.integers(topology.node_count, size=count):
        away = np.hypot(*(topology.coordinates - topology.coordinates[start]).T)
        ends = topology.node_ids[start], topology.node_ids[np.abs(away - SHORT_DEGREES).argmin()]
        if budget_s := usual_budget_s(router, *ends, rng):
            yield *ends, budget_s


def _median_ms(router, trips):
    for trip in trips:
        router.route(*trip)
    return 1e3 * statistics.median(timed(router.route, *trip)[1] for trip in trips)


def measure(seed):
    figures = {}
    for nodes in (3_300, 33_000, 330_000):
        rng = np.random.default_rng(seed)
        with tempfile.TemporaryDirectory() as folder:
            network, load_s = timed(load_network, generate_city(nodes, seed).write(folder))
            router, unit = Router(network), Dijkstra(network)
            budget_s = usual_budget_s(router, "home", "airport", rng)
            peak_mb = run_process("-c", _ONE_ROUTE, folder, budget_s)[1]
            for node in range(5):
                unit.run(node)
            row = {
                "edges": network.edge_count,
                "load_table_s": load_s,
                "process_peak_mb": peak_mb,
                "D_ms": 1e3 * unit.median_s,
                "short_trip_ms": _median_ms(router, list(_short_trips(router, 100, rng))),
                "any_trip_ms": _median_ms(router, [case.trip for case in draw(router, 30, seed)]),
            }
        figures[f"city_{nodes}"] = {name: round(value, 2) for name, value in row.items()}
    return figures
