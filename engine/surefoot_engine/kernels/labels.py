"""Partial routes: their arrival curves and their bounds."""

from typing import NamedTuple

import numpy as np

from surefoot_engine.kernels.arrival import Buffers
from surefoot_engine.kernels.bands import HOPELESS, SURE, first_under
from surefoot_engine.kernels.compiler import inlined, reduction, routine
from surefoot_engine.kernels.convolution import convolve
from surefoot_engine.kernels.lanes import BLOCK, filled, store
from surefoot_engine.kernels.scalars import signed, single, unsigned
from surefoot_engine.util.arrays import F32, F64, I32, I64

NONE = -1
SAME_MEAN_S = 1e-7

LABELS, USED, QUEUED, WORK = range(4)
"""The counters of `Labels`. Work is counted in multiply-adds, or what takes as long."""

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
