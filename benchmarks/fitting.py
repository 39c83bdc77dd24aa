"""Times `surefoot fit`, as a whole process, on made-up observations of an imported map.

One table has times on random edges, with timestamps to the second. The other has Uber Movement's
columns, with speeds from a random point of an edge to the end of that edge or of the next.
"""

import argparse
import tempfile
from pathlib import Path

import numpy as np
from harness import report, run_process

from surefoot_engine import load_network
from surefoot_engine.network.segments import segments_of

HOURS = 720
UBER_ROADS = 60_000


def stamps(seconds):
    return (np.datetime64("2026-03-01T00:00:00") + seconds).astype(str).tolist()


def timed_rows(network, rows, factors, rng):
    topology, ids = network.topology, network.topology.node_ids
    edges, seconds = (
        rng.integers(network.edge_count, size=rows),
        rng.integers(0, HOURS * 3600, rows),
    )
    times_s = network.times.mean_s[edges] * factors[seconds // 3600] * rng.lognormal(0, 0.3, rows)
    ends = topology.tail[edges].tolist(), topology.head[edges].tolist()
    yield "from,to,timestamp,time_s\n"
    for tail, head, stamp, time_s in zip(*ends, stamps(seconds), times_s.tolist(), strict=True):
        yield f"{ids[tail]},{ids[head]},{stamp},{time_s:.2f}\n"


def uber_rows(network, rows, factors, rng):
    topology, segments = network.topology, segments_of(network.topology)
    ids = [*topology.node_ids, *topology.shapes.osm_ids.tolist()]
    onward = dict(zip(topology.tail.tolist(), topology.head.tolist(), strict=True))
    roads = []
    for segment in rng.integers(len(segments.edge), size=UBER_ROADS).tolist():
        end = int(topology.head[segments.edge[segment]])
        end = onward.get(end, end) if rng.random() < 0.5 else end
        names = ",".join(rng.bytes(20).hex() for _ in range(3))
        roads.append(f"{names},{ids[segments.start[segment]]},{ids[end]}")
    road, hours = rng.integers(UBER_ROADS, size=rows), rng.integers(HOURS, size=rows)
    speeds = rng.uniform(10, 30, UBER_ROADS)[road] / factors[hours] * rng.lognormal(0, 0.2, rows)
    yield (
        "utc_timestamp,segment_id,start_junction_id,end_junction_id,"
        "osm_start_node_id,osm_end_node_id,speed_mph_mean,speed_mph_stddev\n"
    )
    for at, stamp, speed in zip(road.tolist(), stamps(3600 * hours), speeds.tolist(), strict=True):
        yield f"{stamp}.000Z,{roads[at]},{speed:.3f},{speed / 4:.3f}\n"


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", type=Path, help="a network imported from OpenStreetMap")
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--json", metavar="FILE")
    args = parser.parse_args()
    network, rng = load_network(args.network), np.random.default_rng(args.seed)
    factors = rng.lognormal(0, 0.2, HOURS)
    figures = {"edges": network.edge_count, "rows": args.rows}
    for name, rows in ("times", timed_rows), ("uber", uber_rows):
        with tempfile.TemporaryDirectory() as folder:
            table = Path(folder, "observations.csv")
            with table.open("w") as file:
                file.writelines(rows(network, args.rows, factors, rng))
            words = "fit", table, "--network", args.network, "-o", Path(folder, "fitted")
            figures[f"{name}_s"], figures[f"{name}_peak_mb"] = run_process(
                "-m", "surefoot_cli", *words
            )
    report(figures, args.seed, args.json)


if __name__ == "__main__":
    main()
