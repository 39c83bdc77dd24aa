"""Times Surefoot beside OSRM and Valhalla, in one process and between the same points.

Each of those is left out unless it is installed: `pip install osrm-bindings pyvalhalla`, which need
Python 3.12. They give a mean time alone. Neither is run as a server, or told of any address.
"""

import argparse
import json
import statistics
import subprocess
import sys
import tempfile
from collections import defaultdict
from importlib.metadata import version
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from harness import Dijkstra, report, timed
from real_map import draw_trips

from surefoot_engine import Router, import_network

GROUP = 20


def _run(*words):
    subprocess.run(list(map(str, words)), check=True, capture_output=True)


def osrm_routers(extract, folder):
    """With contraction hierarchies, its quickest kind."""
    import osrm

    (folder / "map.osm.pbf").symlink_to(extract.resolve())
    profile = Path(osrm.__file__).parent / "share" / "profiles" / "car.lua"
    _run(sys.executable, "-m", "osrm", "extract", "-p", profile, folder / "map.osm.pbf")
    _run(sys.executable, "-m", "osrm", "contract", folder / "map.osrm")
    engine = osrm.OSRM(storage_config=str(folder / "map.osrm"), use_shared_memory=False)

    def asking(**options):
        def route(trip, _):
            points = [(lon, lat) for lat, lon in trip]
            return engine.Route(osrm.RouteParameters(coordinates=points, **options))

        return route

    return {"osrm": asking(), "osrm_with_line_and_steps": asking(steps=True, overview="full")}


def valhalla_routers(extract, folder):
    import valhalla

    config = valhalla.get_config(tile_extract="", tile_dir=folder)
    for section in "statsd", "httpd":
        config.pop(section, None)
    (folder / "valhalla.json").write_text(json.dumps(config))
    build = Path(valhalla.__file__).parent / "bin" / "valhalla_build_tiles"
    _run(build, "-c", folder / "valhalla.json", extract)
    actor = valhalla.Actor(folder / "valhalla.json")

    def route(trip, _):
        places = [{"lat": lat, "lon": lon} for lat, lon in trip]
        return actor.route(json.dumps({"locations": places, "costing": "auto"}))

    return {"valhalla": route}


OTHERS = {"osrm": ("osrm-bindings", osrm_routers), "valhalla": ("pyvalhalla", valhalla_routers)}


def _answers(ask, trip):
    try:
        return bool(ask(*trip))
    except RuntimeError:  # How both say that they found no way.
        return False


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("extract", type=Path, help="an .osm.pbf")
    parser.add_argument("--trips", type=int, default=200)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--json", metavar="FILE")
    args = parser.parse_args()
    network, _ = import_network(args.extract)
    router, unit, figures = Router(network), Dijkstra(network), {}
    routers = {"surefoot": lambda trip, budget_s: router.route(*trip, budget_s)}
    trips = list(draw_trips(router, args.trips, np.random.default_rng(args.seed)))
    times_s = defaultdict(list)
    with tempfile.TemporaryDirectory() as folder:
        for module, (package, start) in OTHERS.items():
            figures[package] = version(package) if find_spec(module) else "not installed"
            routers |= start(args.extract, Path(folder)) if find_spec(module) else {}
        trips = [trip for trip in trips if all(_answers(ask, trip) for ask in routers.values())]
        for at in range(0, len(trips), GROUP):
            unit.run(at % network.node_count)
            for name, ask in routers.items():
                times_s[name] += [timed(ask, *trip)[1] for trip in trips[at : at + GROUP]]
    figures |= {"trips_that_all_answer": len(trips), "D_ms": 1e3 * unit.median_s}
    for name, each in times_s.items():
        figures[f"{name}_median_ms"] = 1e3 * statistics.median(each)
        figures[f"{name}_p95_ms"] = 1e3 * float(np.percentile(each, 95))
    for name in list(times_s)[1:]:
        ratio = figures["surefoot_median_ms"] / figures[f"{name}_median_ms"]
        figures[f"surefoot_over_{name}"] = ratio
    report(figures, args.seed, args.json)


if __name__ == "__main__":
    main()
