"""Partial routes: their arrival curves, their bounds, and dominance between them."""

from typing import NamedTuple

import numpy as np

from surefoot_engine.kernels.arrival import Buffers
from surefoot_engine.kernels.bands import HOPELESS, SURE, clearly_below, first_below, first_under
from surefoot_engine.kernels.compiler import inlined, reduction, routine
from surefoot_engine.kernels.convolution import convolve
from surefoot_engine.kernels.lanes import BLOCK, filled, store
from surefoot_engine.kernels.scalars import signed, single, unsigned
from surefoot_engine.kernels.turns import Turns
from surefoot_engine.util.arrays import F32, F64, I32, I64

NONE = -1
SAME_MEAN_S = 1e-7

LABELS, USED, QUEUED, WORK = range(4)
"""The counters of `Labels`. Work is counted in multiply-adds, or what takes as long."""
_COMPARISON = 2000
_CLEARLY = 2e-6
"""A lead in chance that is neither rounding nor a tie."""
_SHARE = 0.6

LABEL = np.dtype(
    [
        ("mean_s", np.float64),
        ("estimate_s", np.float64),  # the mean, and the least that is expected to follow
        ("at", np.int64),  # where the arrival curve starts, with a 1 before it and a 0 after
        ("risks", np.int64),  # where its bound for each budget starts
        ("lo", np.int32),
        ("hi", np.int32),
        ("vertex", np.int32),  # NONE for a whole route
        ("edge", np.int32),  # or the source of a first label, or the target of a whole route
        ("came_by", np.int32),  # the edge that it ends on, whole or in part, or NONE
        ("parent", np.int32),
        ("earlier", np.int32),  # the label extended before this one at the same vertex
    ],
    align=True,
)


class Labels(NamedTuple):
    """A label's curve is the chance that its path takes more than `t` steps, as a band."""

    rows: np.ndarray
    values: F32
    latest: I32
    """The last label extended at each vertex, or NONE."""
    counters: I64


class Budgets(NamedTuple):
    """Under factor `k`, which has chance `weights[k]`, budget `b` allows `steps[b, k]` steps."""

    steps: I32
    weights: F64


class Sharing(NamedTuple):
    """Scratch space for one convolution that gives a label's bound at every budget."""

    counting: I32
    """0, 1, 2 and so on."""
    mass: F32
    mass_view: F32
    """The same, read-only."""
    staged: F32
    """The policy's band at the label's vertex, after one block."""


@routine
def extend(
    label: np.void,
    parent: np.void,
    steps: I32,
    mass: F32,
    wait: int,
    top: int,
    values: F32,
    buffers: Buffers,
) -> None:
    """Writes the curve of `parent`, which is staged, a wait and then one edge at `label.at`."""
    lo, count, at = (
        min(parent["lo"] + wait, top + 1),
        signed(parent["hi"] - parent["lo"]),
        label["at"],
    )
    start = min(lo + steps[0], top + 1)
    end = min(lo + count + steps[-1], top + 1)
    convolve(steps, mass, buffers.staged, count, start - lo, end - lo, values[at:], buffers.fft)
    first = first_under(values, at - start, HOPELESS, start, end)
    end = first_under(values, at - start, SURE, first, end)
    at += first - start
    values[at - 1], values[at + end - first] = 1.0, 0.0
    label["at"], label["lo"], label["hi"] = at, first, end


@reduction
def _late_share(arrival: F32, at: int, ahead: F32, back: int, count: int) -> float:
    total = single(0)
    for k in range(count):
        mass = arrival[unsigned(at + k - 1)] - arrival[unsigned(at + k)]
        total += mass * ahead[unsigned(back - k)]
    return float(total)


@inlined
def _risk(label: np.void, values: F32, ahead: F32, ahead_lo: int, budget: int) -> float:
    lo, hi = label["lo"], label["hi"]
    last = budget - ahead_lo
    if last < lo:
        return 1.0
    last = min(last, hi)
    first = max(lo, budget - ahead_lo - len(ahead) + 1)
    own = label["at"] - lo
    share = _late_share(values, own + first, ahead, budget - first - ahead_lo, last - first + 1)
    return float(values[own + last] + share)


@routine
def bound(
    label: np.void,
    values: F32,
    ahead_count: int,
    ahead_lo: int,
    budgets: Budgets,
    sharing: Sharing,
    buffers: Buffers,
) -> None:
    """Writes the risk of driving the label and then the policy, whose band is in `sharing`.

    This is 1 - (q * u_j)[T] in the paper. For one budget it is a dot product, and for many a
    convolution that they share.
    """
    risks, steps, weights = values[label["risks"] :], budgets.steps, budgets.weights
    ahead = sharing.staged[BLOCK : BLOCK + ahead_count]
    if len(steps) == 1:
        risk = 0.0
        for k in range(len(weights)):
            risk += weights[k] * _risk(label, values, ahead, ahead_lo, steps[0, k])
        risks[0] = risk
        return
    count = label["hi"] - label["lo"] + 1
    for k in range(count):
        at = unsigned(label["at"] + k)
        sharing.mass[k] = values[at - unsigned(1)] - values[at]
    store(filled(1.0), sharing.staged, 0)
    store(filled(0.0), sharing.staged, BLOCK + ahead_count)
    zero = signed(label["lo"] + ahead_lo)
    start = max(steps[0, -1] - zero, 0)
    end = min(steps[-1, 0] + 1 - zero, count + len(ahead))
    taps, mass, out = sharing.counting[:count], sharing.mass_view[:count], buffers.out
    convolve(taps, mass, sharing.staged, len(ahead), start, end, out, buffers.fft)
    for b in range(len(steps)):
        risk = 0.0
        for k in range(len(weights)):
            t = steps[b, k] - zero
            risk += weights[k] * (1.0 if t < 0 else out[unsigned(t - start)] if t < end else 0.0)
        risks[b] = risk


@inlined
def _no_later(rival: np.void, label: np.void, values: F32, top: int) -> bool:
    """Whether the rival is as likely to have arrived at every step up to `top`, and no slower."""
    lo, hi = label["lo"], min(label["hi"], top + 1)
    if rival["mean_s"] > label["mean_s"] + SAME_MEAN_S or min(rival["lo"], top + 1) > lo:
        return False
    own, theirs, end = label["at"] - lo, rival["at"] - rival["lo"], min(rival["hi"], top + 1)
    if end > hi and values[theirs + hi] > 2 * SURE:
        return False
    end, middle = min(end, hi), (lo + hi) >> 1
    # Curves that cross mostly differ in the middle, where one look settles it.
    if lo <= middle < end and clearly_below(values[own + middle], values[theirs + middle]):
        return False
    return bool(first_below(values, own, values, theirs, lo, end) >= end)


@reduction
def _excess(values: F32, theirs: int, own: int, start: int, end: int, scale: float) -> float:
    """How far the one's chances of arriving at each step exceed `scale` times the other's."""
    total = single(0)
    for t in range(start, end):
        a = values[unsigned(theirs + t - 1)] - values[unsigned(theirs + t)]
        b = values[unsigned(own + t - 1)] - values[unsigned(own + t)]
        total += max(a - scale * b, single(0))
    return float(total)


@inlined
def _too_far_ahead(rival: np.void, label: np.void, values: F32, top: int, room: float) -> bool:
    """Whether the rival does clearly better on any way on with which the label stays in the race.

    A way on falls short of the policy by some d(t) from 0 to 1, for an arrival at t. That costs the
    label Σ b(t) d(t), which may be at most `room`. For any λ > 0 it costs the rival at most λ room
    more, plus the excess of its own a(t) over (1 + λ) b(t). The rival's lead must cover both.
    """
    lead = values[label["risks"]] - values[rival["risks"]] - _CLEARLY
    if lead <= 0:
        return False
    own, theirs = label["at"] - label["lo"], rival["at"] - rival["lo"]
    start, last = max(label["lo"], rival["lo"]), min(label["hi"], rival["hi"], top)
    if start > last:
        return False
    # Where their bands do not overlap, all of the rival's chance is in excess.
    outside = 1 - values[theirs + start - 1]
    outside += values[theirs + last] - values[theirs + min(rival["hi"], top)]
    scale = single(1 + _SHARE * lead / room)
    return bool(
        outside + _excess(values, theirs, own, start, last + 1, scale) < (1 - _SHARE) * lead
    )


@routine
def dominated(
    label: np.void, labels: Labels, turns: Turns, top: int, most_rivals: int, room: float
) -> bool:
    """Whether a label extended at the same vertex does at least as well on any way on.

    Arrivals after step `top` are too late. `room` is how much the label's one risk may rise before
    it is of no interest, or 0 if that is not known.

    The other may be unable to turn back the way it came. Then it takes a second, from another road.
    A label with `most_rivals` counts as dominated too, which is not exact.
    """
    other, rivals, beaten = labels.latest[label["vertex"]], 0, False
    one_road = NONE
    while other != NONE and not beaten:
        rival = labels.rows[other]
        other, rivals = rival["earlier"], rivals + 1
        beaten = _no_later(rival, label, labels.values, top)
        if room > 0 and not beaten:
            beaten = _too_far_ahead(rival, label, labels.values, top, room)
        if (
            beaten
            and len(turns.road)
            and rival["came_by"] != NONE
            and turns.steps[rival["came_by"]]
        ):
            road = turns.road[rival["came_by"]]
            same = label["came_by"] != NONE and road == turns.road[label["came_by"]]
            beaten, one_road = same or (one_road != NONE and one_road != road), road
    labels.counters[WORK] += rivals * _COMPARISON
    return beaten or rivals >= most_rivals
