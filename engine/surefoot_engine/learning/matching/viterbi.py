"""The likeliest way along the roads past a run of fixes, under a hidden Markov model.

A state is a candidate: the point of an edge that is nearest to a fix. Costs are minus logarithms
of chances. That of the way between two states adds up along it, so one A* search over edges, from
all the states of a fix at once, does a whole step of Viterbi's algorithm.
"""

import math
from typing import NamedTuple

import numpy as np

from surefoot_engine.kernels.compiler import inlined, routine
from surefoot_engine.kernels.heap import Heap, drop_least, new_heap, push
from surefoot_engine.kernels.scalars import signed
from surefoot_engine.learning.matching.compiler import kernel
from surefoot_engine.learning.matching.roads import CANDIDATES, Candidates, Roads
from surefoot_engine.learning.matching.track import SLACK_M, TOP_SPEED_MPS, Track, apart_m
from surefoot_engine.util.arrays import F64, I32, I64, Bools

_NOISE_M = 10.0
_FREEDOM = 6.0
"""A fix's error follows Student's t, as tall buildings put some far out."""
_SKIP = 10.0
"""The cost of passing a fix over as wild."""
_BREAK = 30.0
"""A step that costs more than this did not follow the map."""
_BEAM = 9.0
"""A state that costs this much more than the best of its fix is given up."""


class Matched(NamedTuple):
    """Each matched fix lies `along_m` into the edge `path[at]`. For the others, `at` is -1."""

    path: I32
    at: I64
    along_m: F64
    continues: Bools
    """Whether the path leads to each fix from the matched fix before it."""


class _Lattice(NamedTuple):
    """For state `fix * CANDIDATES + slot`, its least cost, and the state before it or -1."""

    cost: F64
    back: I64


class _Search(NamedTuple):
    """A label for the start of each edge. Its `seen` is this `round`, negated once settled."""

    round: I64
    seen: I64
    cost: F64
    driven_m: F64
    usual_s: F64
    source: I64
    parent: I32
    wanted: I64
    """For a candidate of the fix that is sought: `round * CANDIDATES + slot`."""
    heap: Heap


class _Step(NamedTuple):
    """How the way to one fix is costed."""

    fix: int
    per_m: float
    per_effort_m: float
    least_per_m: float
    reach_m: float
    """No candidate is further from the fix."""


def match(roads: Roads, track: Track, candidates: Candidates) -> Matched:
    fixes, edges = len(track.at_s), len(roads.length_m)
    states = fixes * CANDIDATES
    lattice = _Lattice(np.full(states, np.inf), np.full(states, -1))
    search = _Search(
        np.zeros(1, np.int64),
        np.zeros(edges, np.int64),
        *(np.empty(edges), np.empty(edges), np.empty(edges)),
        np.empty(edges, np.int64),
        np.empty(edges, np.int32),
        np.zeros(edges, np.int64),
        new_heap(len(roads.onto) + 2 * CANDIDATES * int(np.diff(roads.first_turn).max())),
    )
    chosen, continues = np.full(fixes, -1), np.zeros(fixes, np.bool_)
    _choose(roads, track, candidates, search, lattice, chosen, continues)
    room = 16 * fixes + 1024
    while True:
        path = np.empty(room, np.int32)
        matched = Matched(path, np.full(fixes, -1), np.zeros(fixes), continues.copy())
        if (size := _connect(roads, track, candidates, search, lattice, chosen, matched)) >= 0:
            return matched._replace(path=path[:size])
        room *= 4


@kernel
def _choose(
    roads: Roads,
    track: Track,
    candidates: Candidates,
    search: _Search,
    lattice: _Lattice,
    chosen: I64,
    continues: Bools,
) -> None:
    """Picks a state for each fix, chain by chain. A chain ends where two fixes cannot join it."""
    first, count = 0, len(chosen)
    while first < count:
        if candidates.edge[first, 0] < 0:
            first += 1
            continue
        for slot in range(CANDIDATES):
            if candidates.edge[first, slot] >= 0:
                lattice.cost[first * CANDIDATES + slot] = _error_cost(candidates, first, slot)
        last, fix = first, first + 1
        while fix < count and fix <= last + 2 and track.joined[fix]:
            sources = max(first, fix - 2) * CANDIDATES, fix * CANDIDATES
            targets = fix * CANDIDATES, (fix + 1) * CANDIDATES
            if _advance(roads, track, candidates, search, lattice, sources, targets):
                last = fix
            fix += 1
        state = last * CANDIDATES
        for other in range(state + 1, state + CANDIDATES):
            if lattice.cost[other] < lattice.cost[state]:
                state = other
        while state >= 0:
            chosen[state // CANDIDATES] = state
            continues[state // CANDIDATES] = lattice.back[state] >= 0
            state = lattice.back[state]
        first = last + 1


@kernel
def _connect(
    roads: Roads,
    track: Track,
    candidates: Candidates,
    search: _Search,
    lattice: _Lattice,
    chosen: I64,
    matched: Matched,
) -> int:
    """Finds the ways between the chosen states again. Returns the path's size, or -1 for room."""
    size, before = 0, -1
    for fix in range(len(chosen)):
        state = chosen[fix]
        if state < 0:
            continue
        edge = candidates.edge[fix, state % CANDIDATES]
        along_m = float(candidates.along_m[fix, state % CANDIDATES])
        count = 1
        if matched.continues[fix]:
            lattice.cost[before], lattice.cost[state] = 0.0, np.inf
            ends = (before, before + 1), (state, state + 1)
            if not _advance(roads, track, candidates, search, lattice, ends[0], ends[1]):
                matched.continues[fix] = False
            elif matched.path[size - 1] == edge and lattice.back[state] == -2 - before:
                count, along_m = 0, max(along_m, matched.along_m[before // CANDIDATES])
            else:
                passed = search.parent[edge]
                while passed >= 0:
                    count, passed = count + 1, search.parent[passed]
        if size + count > len(matched.path):
            return -1
        size += count
        for back in range(count):
            matched.path[size - 1 - back], edge = edge, search.parent[edge]
        matched.at[fix], matched.along_m[fix], before = size - 1, along_m, state
    return size


@inlined
def _error_cost(candidates: Candidates, fix: int, slot: int) -> float:
    error = candidates.away_m[fix, slot] / _NOISE_M
    return (_FREEDOM + 1) / 2 * math.log1p(error * error / _FREEDOM)


@inlined
def _step_to(track: Track, candidates: Candidates, fix: int, straight_m: float) -> _Step:
    """The further apart two fixes, the more a way may wind, and the more its time decides it."""
    scale_m = 5 + 0.04 * straight_m + 0.4 * (track.at_s[fix] - track.at_s[fix - 1])
    by_time = min(0.9, straight_m / 600)
    reach_m = 0.0
    for slot in range(CANDIDATES):
        if candidates.edge[fix, slot] >= 0:
            reach_m = candidates.away_m[fix, slot]
    per_m, per_effort_m = (1 - by_time) / scale_m, by_time / scale_m
    return _Step(fix, per_m, per_effort_m, per_m + per_effort_m / 3, reach_m)


@inlined
def _cost_per_m(roads: Roads, step: _Step, edge: int) -> float:
    effort = roads.effort_m[edge] / max(roads.length_m[edge], 1e-9)
    return float(step.per_m + step.per_effort_m * effort)


@routine
def _advance(
    roads: Roads,
    track: Track,
    candidates: Candidates,
    search: _Search,
    lattice: _Lattice,
    sources: tuple[int, int],
    targets: tuple[int, int],
) -> bool:
    """Costs a range of one fix's states from a range of earlier ones. False if none is reached.

    Asked for one state from one, it leaves `-2 - source` as its `back` if no junction is passed.
    """
    fix, alone = targets[0] // CANDIDATES, sources[1] - sources[0] == 1
    straight_m = apart_m(track.xyz, fix - 1, track.xyz, fix)
    step = _step_to(track, candidates, fix, straight_m)
    search.round[0] += 1
    now, left = search.round[0], 0
    for state in range(targets[0], targets[1]):
        edge = candidates.edge[fix, state % CANDIDATES]
        if edge >= 0:
            search.wanted[edge] = now * CANDIDATES + state % CANDIDATES
            left += 1

    # Costs count from the straight line through the fixes, whether or not the last is passed over.
    street_per_m = step.per_m + step.per_effort_m
    before_m = apart_m(track.xyz, max(fix - 2, 0), track.xyz, fix - 1)
    size, best, lowest = signed(0), np.inf, np.inf
    for source in range(sources[0], sources[1] if left else sources[0]):
        if lattice.cost[source] == np.inf:
            continue
        then, slot = divmod(source, CANDIDATES)
        edge, along_m = candidates.edge[then, slot], float(candidates.along_m[then, slot])
        per_m = _cost_per_m(roads, step, edge)
        per_s = roads.usual_s[edge] / max(roads.length_m[edge], 1e-9)
        cost = lattice.cost[source] + (0 if then == fix - 1 else _SKIP)
        lowest = min(lowest, cost)
        cost -= straight_m * street_per_m
        if then < fix - 1:  # At the road's own rate, or to skip on a motorway would pay.
            cost -= before_m * min(per_m, street_per_m)
        if search.wanted[edge] // CANDIDATES == now:
            slot = search.wanted[edge] % CANDIDATES
            ahead_m = candidates.along_m[fix, slot] - along_m
            # A vehicle that stands seems to move back as often as forth.
            stay = cost + (ahead_m * per_m if ahead_m > 0 else (ahead_m / (2 * _NOISE_M)) ** 2)
            if ahead_m <= TOP_SPEED_MPS * (track.at_s[fix] - track.at_s[then]) + SLACK_M:
                stay += _haste_cost(track, then, fix, ahead_m * per_s)
                stay += _error_cost(candidates, fix, slot)
                best = min(best, stay)
                _offer(lattice, fix * CANDIDATES + slot, stay, -2 - source if alone else source)
        rest_m = max(roads.length_m[edge] - along_m, 0.0)
        label = cost + rest_m * per_m, rest_m, rest_m * per_s
        size = _turn(roads, track, search, step, size, edge, signed(-1), source, label)

    limit = np.inf if alone else lowest + _BREAK
    while size and left and search.heap.keys[1] <= min(limit, best + (0 if alone else _BEAM)):
        edge = search.heap.items[1]
        size = drop_least(search.heap, size)
        if search.seen[edge] < 0:
            continue
        search.seen[edge] = -now
        source, cost = search.source[edge], search.cost[edge]
        length_m, per_m = roads.length_m[edge], _cost_per_m(roads, step, edge)
        if search.wanted[edge] // CANDIDATES == now:
            left, slot = left - 1, search.wanted[edge] % CANDIDATES
            along_m = float(candidates.along_m[fix, slot])
            usual_s = search.usual_s[edge] + roads.usual_s[edge] * along_m / max(length_m, 1e-9)
            then = source // CANDIDATES
            reach_m = TOP_SPEED_MPS * (track.at_s[fix] - track.at_s[then]) + SLACK_M
            if search.driven_m[edge] + along_m <= reach_m:
                arrival = cost + along_m * per_m + _haste_cost(track, then, fix, usual_s)
                arrival += _error_cost(candidates, fix, slot)
                best = min(best, arrival)
                _offer(lattice, fix * CANDIDATES + slot, arrival, source)
        driven_m, usual_s = search.driven_m[edge] + length_m, search.usual_s[edge]
        label = cost + length_m * per_m, driven_m, usual_s + roads.usual_s[edge]
        size = _turn(roads, track, search, step, size, edge, signed(edge), source, label)

    for state in range(targets[0], targets[1]):
        if best > limit or lattice.cost[state] > best + _BEAM:
            lattice.cost[state], lattice.back[state] = np.inf, -1
    return bool(best <= limit and best < np.inf)


@inlined
def _haste_cost(track: Track, then: int, fix: int, usual_s: float) -> float:
    """Slow drives are common, but few are far quicker than their roads usually allow."""
    haste = usual_s / (track.at_s[fix] - track.at_s[then] + 3) - 1.5
    return float(min(2 * max(haste, 0.0) ** 2, 6.0))


@inlined
def _offer(lattice: _Lattice, state: int, cost: float, back: int) -> None:
    if cost < lattice.cost[state]:
        lattice.cost[state], lattice.back[state] = cost, back


@inlined
def _turn(
    roads: Roads,
    track: Track,
    search: _Search,
    step: _Step,
    size: int,
    edge: int,
    parent: int,
    source: int,
    label: tuple[float, float, float],
) -> int:
    """Labels the edges that follow one, from the label at its end. Returns the heap's size."""
    cost, driven_m, usual_s = label
    first, stop, now = roads.first_turn[edge], roads.first_turn[edge + 1], search.round[0]
    if first == stop:
        return size
    ahead_m = max(apart_m(roads.start, roads.onto[first], track.xyz, step.fix) - step.reach_m, 0.0)
    elapsed_s = track.at_s[step.fix] - track.at_s[source // CANDIDATES]
    if driven_m + ahead_m > TOP_SPEED_MPS * elapsed_s + SLACK_M:
        return size
    for turn in range(first, stop):
        onto = roads.onto[turn]
        turned = (
            cost + roads.turn_cost[turn] + roads.turn_m[turn] * (step.per_m + step.per_effort_m)
        )
        seen = search.seen[onto]
        if seen != -now and (seen != now or turned < search.cost[onto]):
            search.seen[onto], search.cost[onto], search.source[onto] = now, turned, source
            search.driven_m[onto], search.usual_s[onto] = driven_m, usual_s
            search.parent[onto] = parent
            size = push(search.heap, size, turned + ahead_m * step.least_per_m, onto)
    return size
