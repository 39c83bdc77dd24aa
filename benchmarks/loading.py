"""Times reading an edge table, opening it as an imported network, and patching its traffic."""

import argparse
import statistics
import tempfile
from pathlib import Path

import numpy as np
from harness import report, run_process, timed

from surefoot_engine import apply_traffic, load_network, save_network, save_traffic
from surefoot_engine.traffic import parse_traffic

_LOAD = "import sys, surefoot_engine; surefoot_engine.load_network(sys.argv[1])"


def patch(network, content):
    updated, _ = apply_traffic(network, parse_traffic(content))
    save_traffic(updated)
    return updated


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", type=Path)
    parser.add_argument("--edges", type=int, default=1000, help="the size of a patch")
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--json", metavar="FILE")
    args = parser.parse_args()
    random = np.random.default_rng(args.seed)
    process_s, peak_mb = run_process("-c", _LOAD, args.table)
    network, table_s = timed(load_network, args.table)
    with tempfile.TemporaryDirectory() as folder:
        save_network(network, folder)
        open_s = statistics.median(timed(load_network, folder)[1] for _ in range(5))
        network, patches_s = load_network(folder), []
        ids, topology = network.topology.node_ids, network.topology
        for _ in range(10):
            edges = random.integers(network.edge_count, size=args.edges)
            rows = (f"{ids[topology.tail[e]]},{ids[topology.head[e]]},1.5\n" for e in edges)
            network, took_s = timed(patch, network, "".join(("from,to,factor\n", *rows)).encode())
            patches_s.append(took_s)
    figures = {
        "table": args.table.name,
        "edges": network.edge_count,
        "table_s": table_s,
        "table_process_s": process_s,
        "table_process_peak_mb": peak_mb,
        "open_imported_s": open_s,
        "patch_edges": args.edges,
        "patch_first_s": patches_s[0],
        "patch_median_s": statistics.median(patches_s),
    }
    report(figures, args.seed, args.json)


if __name__ == "__main__":
    main()
