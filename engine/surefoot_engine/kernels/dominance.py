"""Whether a label can be dropped, since another at its vertex does as well on any way on."""

from typing import NamedTuple

import numpy as np

from surefoot_engine.kernels.bands import SURE, clearly_below, first_below
from surefoot_engine.kernels.compiler import inlined, routine
from surefoot_engine.kernels.labels import NONE, SAME_MEAN_S, WORK, Budgets, Labels
from surefoot_engine.kernels.scalars import double, single, unsigned
from surefoot_engine.kernels.turns import Turns
from surefoot_engine.util.arrays import F32

_COMPARISON, _A_STEP = 2000, 40
"""The work of one with a rival, and of each step of `_outruns`."""
_CLEARLY = 2e-6
"""A lead in chance that is neither rounding nor a tie."""
_SHARES = 0.25, 0.75
"""Of the rival's lead: what is staked on λ. Two tries take no longer than one."""


class Race(NamedTuple):
    """What a label has to reach, in a search for one budget."""

    chance: float
    best_case: F32
    """The policy's chance for an arrival at each step of the label's band. Empty if not known."""


@routine
def set_best_case(label: np.void, ahead: F32, ahead_lo: int, budgets: Budgets, out: F32) -> None:
    """`ahead` is the policy's band at the label's vertex."""
    count = label["hi"] - label["lo"] + 1
    for t in range(count):
        out[unsigned(t)] = 0.0
    for k in range(len(budgets.weights)):
        last, weight = budgets.steps[0, k] - ahead_lo - label["lo"], single(budgets.weights[k])
        sure = min(max(last - len(ahead) + 1, 0), count)
        for t in range(sure):
            out[unsigned(t)] += weight
        for t in range(sure, min(last + 1, count)):
            out[unsigned(t)] += weight * (single(1) - ahead[unsigned(last - t)])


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


@inlined
def _outruns(rival: np.void, label: np.void, values: F32, race: Race) -> bool:
    """Whether the rival does clearly better on each way on with which the label stays in the race.

    A way on has some chance h(t) for an arrival at t, which falls, and is at most the best case.
    Let the two have arrived by t with chances A(t) and B(t). If the label reaches the chance r,
    then for any λ > 0 the rival leads by at least λr + Σ h ΔC, where C = A - (1 + λ) B. No such h
    makes that sum less than the best case does, over the steps at which C reaches a new low.
    """
    risk = double(values[label["risks"]])
    lead, room = risk - values[rival["risks"]], max(1 - risk - race.chance, _CLEARLY)
    if lead <= _CLEARLY:
        return False
    more0, more1 = _SHARES[0] * lead / room, _SHARES[1] * lead / room
    gain0, gain1, low0, low1 = more0 * race.chance, more1 * race.chance, 0.0, 0.0
    for k in range(len(race.best_case)):
        at = min(max(label["lo"] + k, rival["lo"] - 1), rival["hi"]) - rival["lo"]
        a = 1 - double(values[unsigned(rival["at"] + at)])
        b = 1 - double(values[unsigned(label["at"] + k)])
        lower0, lower1 = min(low0, a - b - more0 * b), min(low1, a - b - more1 * b)
        gain0 += race.best_case[unsigned(k)] * (lower0 - low0)
        gain1 += race.best_case[unsigned(k)] * (lower1 - low1)
        low0, low1 = lower0, lower1
    return bool(max(gain0 - more0 * _CLEARLY, gain1 - more1 * _CLEARLY) > _CLEARLY)


@routine
def dominated(
    label: np.void, labels: Labels, turns: Turns, top: int, most_rivals: int, race: Race
) -> bool:
    """By a label that was extended at the same vertex. Arrivals after step `top` are too late.

    The other may be unable to turn back the way it came. Then it takes a second, from another road.
    A label with `most_rivals` counts as dominated too, which is not exact.
    """
    other, rivals, beaten = labels.latest[label["vertex"]], 0, False
    one_road = NONE
    while other != NONE and not beaten:
        rival = labels.rows[other]
        other, rivals = rival["earlier"], rivals + 1
        beaten = _no_later(rival, label, labels.values, top)
        if len(race.best_case) and not beaten:
            beaten = _outruns(rival, label, labels.values, race)
        if (
            beaten
            and len(turns.road)
            and rival["came_by"] != NONE
            and turns.steps[rival["came_by"]]
        ):
            road = turns.road[rival["came_by"]]
            same = label["came_by"] != NONE and road == turns.road[label["came_by"]]
            beaten, one_road = same or (one_road != NONE and one_road != road), road
    labels.counters[WORK] += rivals * (_COMPARISON + _A_STEP * len(race.best_case))
    return beaten or rivals >= most_rivals
