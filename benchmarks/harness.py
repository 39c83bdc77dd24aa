"""What the benchmarks share: the unit D, a record of the machine, and the report."""

import json
import os
import platform
import resource
import statistics
import subprocess
import sys
import time
from importlib.metadata import distributions
from pathlib import Path

import numpy as np
from scipy.sparse import csgraph, csr_array


def environment(seed):
    info = Path("/proc/cpuinfo")
    lines = info.read_text().splitlines() if info.exists() else []
    models = (line.partition(":")[2].strip() for line in lines if line.startswith("model name"))
    names = "surefoot", "numpy", "scipy", "numba", "osmium", "ray", "grpcio"
    packages = {name: found.version for name in names for found in distributions(name=name)}
    return {
        "seed": seed,
        "cpu": next(models, platform.processor()),
        "cores": os.cpu_count(),
        "versions": {"python": platform.python_version(), **packages},
    }


def timed(call, *args, **options):
    """The result of a call, and the seconds that it took."""
    start = time.perf_counter()
    return call(*args, **options), time.perf_counter() - start


def run_process(*words):
    """The seconds and the peak megabytes that `python WORDS` takes as a process of its own."""
    start = time.perf_counter()
    process = subprocess.Popen([sys.executable, *map(str, words)], stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = os.waitstatus_to_exitcode(status)
    if process.returncode:
        raise SystemExit(f"{words} failed")
    return time.perf_counter() - start, peak_mb(usage)


def peak_mb(usage=None):
    """By default that of this process so far, with the pages of the files that it has mapped."""
    usage = usage or resource.getrusage(resource.RUSAGE_SELF)
    return usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


class Dijkstra:
    """One full single-source search by scipy on a network's mean times: the unit D."""

    def __init__(self, network):
        topology, nodes = network.topology, network.node_count
        order = np.argsort(topology.tail, kind="stable")
        first = np.searchsorted(topology.tail[order], np.arange(nodes + 1)).astype(np.int32)
        arrays = network.times.mean_s[order], topology.head[order], first
        self._matrix = csr_array(arrays, shape=(nodes, nodes))
        self._runs_s = []

    def run(self, node):
        self._runs_s.append(timed(csgraph.dijkstra, self._matrix, indices=node)[1])

    @property
    def median_s(self):
        return statistics.median(self._runs_s)


def report(figures, seed, path):
    """Prints the figures, and writes them to `path`, if one is given, with the environment."""
    for name, value in figures.items():
        print(f"{name:32} {value:.4g}" if isinstance(value, float) else f"{name:32} {value}")
    if path:
        Path(path).parent.mkdir(parents=True, exist_ok=True)
        Path(path).write_text(json.dumps(environment(seed) | figures, indent=2) + "\n")
