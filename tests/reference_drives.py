"""Every legal drive on a small network, and its time on the clock, in plain Python.

It knows road rules, a trip's ends and its pace, and shares no code with the engine's searches.
"""

import math
from datetime import UTC, timedelta
from zoneinfo import ZoneInfo

import numpy as np

from surefoot_engine.network.roads import Trait
from tests import reference


def turn_s(network, before, after):
    """Infinite where `after` may not follow `before`."""
    topology, rules = network.topology, network.topology.rules
    if before is None:
        return 0
    if [before, after] in topology.banned_turns.tolist():
        return math.inf
    return rules.u_turn_s[before] if rules and rules.road[after] == rules.road[before] ^ 1 else 0


def all_drives(network, origin, destination, came_by=None):
    """Each as a tuple of edges. None drives an edge twice in the same stage of the trip."""
    topology, rules = network.topology, network.topology.rules
    tail, head, number = topology.tail.tolist(), topology.head.tolist(), topology.node_numbers
    local = rules.has(Trait.LOCAL).tolist() if rules else [False] * len(tail)
    public = {end[e] for end in (tail, head) for e in range(len(tail)) if not local[e]}

    def walk(node, last, entered, edges, seen):
        if node == number[destination]:
            yield edges
            return
        for edge in range(len(tail)):
            inside = entered or (local[edge] and node in public)
            if tail[edge] != node or (edge, inside) in seen or (inside and head[edge] in public):
                continue
            if turn_s(network, last, edge) < math.inf:
                yield from walk(head[edge], edge, inside, (*edges, edge), seen | {(edge, inside)})

    return list(walk(number[origin], came_by, False, (), set()))


def drive_pmf(network, edges, came_by=None, ends=None):
    """`ends` is the distribution of the time at the trip's ends."""
    waits = sum(turn_s(network, a, b) for a, b in zip((came_by, *edges), edges, strict=False))
    pmf = np.append(np.zeros(round(waits)), reference.path_pmf(network, edges))
    return pmf if ends is None or not edges else np.convolve(pmf, ends)


def work_by_second(pace, depart_at, seconds):
    """How much of the network's times is done at each whole second after leaving."""
    zone = ZoneInfo(pace.time_zone)
    start = (depart_at if depart_at.tzinfo else depart_at.replace(tzinfo=zone)).astimezone(UTC)
    week, speeds = np.append(pace.week, pace.week[0]), []
    for second in range(seconds):
        now = (start + timedelta(seconds=second)).astimezone(zone)
        minute = now.weekday() * 1440 + now.hour * 60 + now.minute + 0.5
        speeds.append(math.exp(-np.interp(minute / 30, np.arange(len(week)), week)))
    return np.append(0.0, np.cumsum(speeds))


def chance(pmf, congestion, work_s, scale=1.0):
    pairs = zip(congestion.factors, congestion.weights, strict=True)
    return sum(w * pmf[: math.floor(work_s / f / scale + 1e-7) + 1].sum() for f, w in pairs)
