"""How rightly traces are matched to a map, and how quickly.

Accuracy is measured on simulated drives, whose roads are known. With --traces, real traces are read
and matched too, as a process of their own.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
from harness import report, run_process

from surefoot_engine import load_network
from surefoot_engine.city import fleet, generate_city
from surefoot_engine.learning.matching.drives import read_drives

sys.path.append(str(Path(__file__).parent.parent))
from tests.matched import accuracy, traces_table

INTERVALS_S = 1, 15, 60, 120
READ = """
import sys
from surefoot_engine import load_network
from surefoot_engine.learning.matching.drives import read_drives
read_drives(sys.argv[2:], load_network(sys.argv[1]))
"""


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("network", nargs="?", type=Path, help="the generated city, if left out")
    parser.add_argument("--traces", nargs="+", type=Path)
    parser.add_argument("--drives", type=int, default=500)
    parser.add_argument("--noise-m", type=float, default=10)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--json", metavar="FILE")
    args = parser.parse_args()
    if args.traces and not args.network:
        parser.error("--traces needs their network")
    network = load_network(args.network) if args.network else generate_city().network()
    topology, rng = network.topology, np.random.default_rng(args.seed)
    drives = list(fleet.simulate(topology, network.times.source, args.drives, rng))
    figures = {"edges": network.edge_count, "drives": args.drives, "noise_m": args.noise_m}
    for fix_s in INTERVALS_S:
        table = traces_table(drives, fix_s, args.noise_m, rng)
        found, right = accuracy(topology, drives, table, read_drives(table, network))
        figures[f"every_{fix_s}_s_driven_found_pct"] = 100 * float(found)
        figures[f"every_{fix_s}_s_matched_right_pct"] = 100 * float(right)
    if args.traces:
        took = run_process("-c", READ, args.network, *args.traces)
        figures["traces_s"], figures["traces_peak_mb"] = took
    report(figures, args.seed, args.json)


if __name__ == "__main__":
    main()
