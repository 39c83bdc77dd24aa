"""Simulated drives as a table of traces, and how much of them a match got right."""

from collections import Counter

import numpy as np

from surefoot_engine.network.segments import edge_lengths_m


def traces_table(drives, fix_s, noise_m, rng):
    lines = ["trip,timestamp,lat,lon"]
    for number, drive in enumerate(drives):
        at_s, points = drive.fixes(fix_s, noise_m, rng)
        fixes = zip(at_s.tolist(), points.tolist(), strict=True)
        lines += [f"{number},{at:.0f},{lat:.6f},{lon:.6f}" for at, (lat, lon) in fixes]
    return "\n".join(lines).encode()


def accuracy(topology, drives, table, found):
    """The share of the driven length that was matched, and of the matched length that was driven.

    Metres count only on the right road, in the right direction, and in the right trace.
    """
    length_m = edge_lengths_m(topology)
    road = np.arange(topology.edge_count) if topology.rules is None else topology.rules.road
    driven, matched = Counter(), Counter()
    for number, drive in enumerate(drives):
        shares = np.ones(len(drive.edges))
        shares[[0, -1]] = 1 - drive.enter, drive.leave
        for edge, share in zip(drive.edges.tolist(), shares.tolist(), strict=True):
            driven[number, road.item(edge)] += share * length_m[edge]
    lines, stretches = table.splitlines(), found.stretches
    trace = np.array([int(lines[line - 1].split(b",")[0]) for line in found.trips.line])
    owners = trace[stretches.drive].repeat(np.diff(stretches.first)).tolist()
    metres = (stretches.shares() * length_m[stretches.edge]).tolist()
    for number, each, part_m in zip(owners, road[stretches.edge].tolist(), metres, strict=True):
        matched[number, each] += part_m
    right_m = (driven & matched).total()
    return right_m / driven.total(), right_m / matched.total()
