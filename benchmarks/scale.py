"""Generated cities of growing size: loading, memory, and trips short and long."""

import math
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from harness import Dijkstra, timed
from trips import draw, usual_budget_s

from surefoot_engine import Router, load_network
from surefoot_engine.city import generate_city

SHORT_DEGREES = 0.012
"""A short trip ends about this far from its start: a kilometre or so."""
_LOAD = """import sys, surefoot_engine as e
e.load_network(sys.argv[1])
print(open("/proc/self/status").read().split("VmHWM:")[1].split()[0])"""


def _load_peak_mb(folder):
    """As Linux tells the process itself: what its parent is told counts the parent's peak too."""
    if sys.platform != "linux":
        return math.nan
    return int(subprocess.check_output([sys.executable, "-c", _LOAD, folder])) * 1024 / 1e6


def _short_trips(router, count, rng):
    topology = router.network.topology
    for start in rng.integers(topology.node_count, size=count):
        away = np.hypot(*(topology.coordinates - topology.coordinates[start]).T)
        ends = topology.node_ids[start], topology.node_ids[np.abs(away - SHORT_DEGREES).argmin()]
        if budget_s := usual_budget_s(router, *ends, rng):
            yield *ends, budget_s


def _times(router, kind, trips):
    runs = [timed(router.route, *trip) for trip in trips]
    return {
        f"{kind}_median_ms": 1e3 * statistics.median(seconds for _, seconds in runs),
        f"{kind}_slowest_ms": 1e3 * max(seconds for _, seconds in runs),
        f"{kind}_unproven": sum(not route.proven_optimal for route, _ in runs),
    }


def measure(seed):
    figures = {}
    with tempfile.TemporaryDirectory() as root:
        sizes = 3_300, 33_000, 330_000
        folders = {n: generate_city(n, seed).write(Path(root, str(n))) for n in sizes}
        for nodes, folder in folders.items():
            network, load_s = timed(load_network, folder)
            router, unit = Router(network), Dijkstra(network)
            for node in range(5):
                unit.run(node)
            short = list(_short_trips(router, 100, np.random.default_rng(seed)))
            anywhere = [case.trip for case in draw(router, 20, seed)]
            for trip in *short, *anywhere:  # Builds the rungs of the ladder.
                router.route(*trip, max_labels=1)
            row = {
                "edges": network.edge_count,
                "load_table_s": load_s,
                "load_peak_mb": _load_peak_mb(folder),
                "travel_times_mb": sum(array.nbytes for array in network.times.taps) / 1e6,
                "D_ms": 1e3 * unit.median_s,
                **_times(router, "short", short),
                **_times(router, "any", anywhere),
            }
            figures[f"city_{nodes}"] = {name: round(value, 2) for name, value in row.items()}
    return figures
