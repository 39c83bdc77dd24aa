"""Which routes to drive, and when to leave. Neither is proven best.

Given the other legs, a leg has some time to spare, which is uncertain: what lies between leaving
the stop before, on time so far, and the last arrival that is on time from there on. The chance of
the whole tour is the chance that the leg takes no longer. So each leg in turn tries the best routes
for a few such budgets, and keeps one if that chance rises.
"""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from surefoot_engine.tours.driving import COARSE, Itinerary
from surefoot_engine.tours.moments import SLACK, Moment
from surefoot_engine.tours.roads import Way

_WORTH = 1e-5
"""The least gain for which a leg leaves the fastest route, as a share of the tour's chance."""
_NO_CHANCE = 1e-9
_ROUNDS = 4
_NEARLY = 0.999


def most_reliable(fastest: Itinerary) -> tuple[Itinerary, float, float]:
    """Better legs, the chance with them, and that with the fastest, which is never higher."""
    chance = fastest.probability()
    if not fastest.is_whole or chance > 1 - _WORTH:
        return fastest, chance, chance
    better = fastest
    if (
        chance < _NO_CHANCE
    ):  # No one leg can mend that, so each first does what it can for its stop.
        own = [fastest.own_deadline(call) if call.has_deadline else None for call in fastest.calls]
        better = _improved(better, own, on_time=False)
    better = _improved(better, replace(better, fineness=COARSE).deadlines()[1:], on_time=True)
    if better.ways == fastest.ways:
        return fastest, chance, chance
    its_chance = better.probability()
    return (better, its_chance, chance) if its_chance >= chance else (fastest, chance, chance)


def leaving_last(fastest: Itinerary, wanted: float) -> tuple[Itinerary, float, float, bool]:
    """As `most_reliable`, for the last departure that reaches `wanted`, and whether one does.

    If none does, it leaves as late as all but keeps the best chance that there is.
    """
    best, key = _last_departure(fastest, wanted)
    for _ in range(_ROUNDS):
        # Legs that do better a step later may allow a later departure still.
        later = replace(best, departure_s=best.departure_s + fastest.roads.step_s).fastest()
        if not later.is_whole:
            break
        rival = most_reliable(later)[0]
        if rival.ways == best.ways:
            break
        rival, its_key = _last_departure(rival, wanted)
        if its_key <= key:
            break
        best, key = rival, its_key
    chance, reached, back_s = best.probability(), key[0] == wanted, fastest.roads.step_s
    while reached and chance < wanted * (1 - SLACK):  # The grids differ a little, there and back.
        best = replace(best, departure_s=round(best.departure_s - back_s, 9))
        chance, back_s = best.probability(), 2 * back_s
        reached = back_s < 4096 * fastest.roads.step_s
    plain = best.fastest()
    plain_chance = chance if plain.ways == best.ways else plain.probability()
    if plain_chance >= chance and plain.is_whole:
        best, chance = plain, plain_chance
    return best, chance, plain_chance, reached


def _last_departure(tour: Itinerary, wanted: float) -> tuple[Itinerary, tuple[float, float]]:
    """Also how good it is: the chance that it reaches, up to `wanted`, and then how late it is."""
    departure_s, chance = tour.latest_departure(wanted)
    if departure_s == -math.inf:
        if chance < _NO_CHANCE:
            return tour, (0.0, -math.inf)
        departure_s, wanted = tour.latest_departure(_NEARLY * chance)[0], chance
    return replace(tour, departure_s=departure_s), (wanted, departure_s)


def _improved(tour: Itinerary, deadlines: Sequence[Moment | None], *, on_time: bool) -> Itinerary:
    coarse, leaving, ways = replace(tour, fineness=COARSE), tour.departure, list(tour.ways)
    for k, (call, deadline) in enumerate(zip(tour.calls, deadlines, strict=True)):
        if deadline is not None and len(deadline) and len(leaving):
            ways[k] = _best_way(ways[k], _spare(ways[k], leaving, deadline))
        leaving = coarse.visit(leaving, ways[k], call, on_time=on_time).leaving
    return replace(tour, ways=ways)


def _spare(way: Way, leaving: Moment, deadline: Moment) -> Moment:
    """As work, which is what a route takes whatever the pace."""
    if pacing := way.timing(way.time_set).pacing:
        ticks = pacing.covering(np.concatenate((leaving.times_s, deadline.times_s)))
        leaving, deadline = leaving.warped(*ticks), deadline.warped(*ticks)
    return deadline.plus(leaving.negated(), COARSE).since(0.0)


def _best_way(way: Way, spare: Moment) -> Way:
    def chance(rival: Way) -> float:
        return float(
            (spare.mass * rival.timing(way.time_set).work.chances_within(spare.times_s)).sum()
        )

    work = way.timing(way.time_set).work
    within = work.chances_within(spare.times_s)
    best, best_chance = way, float((spare.mass * within).sum())
    if spare.chance - best_chance <= _WORTH * spare.chance:
        return way
    # The budgets that matter are the likely ones that this route makes only sometimes.
    doubt = (np.maximum(spare.mass, 0) * (1 - within) * (within + 0.02)).sum(axis=0, keepdims=True)
    budgets = replace(spare, mass=doubt / (doubt.sum() or 1.0))
    # A wide factor blurs the budget so much that its neighbours seldom have other routes.
    is_blurred = np.count_nonzero(work.weights[len(work.weights) // 2] > 0.01) > 4
    for budget_s in dict.fromkeys(filter(math.isfinite, budgets.quantiles_s((0.5, 0.15, 0.85)))):
        rival = way.best_within(max(budget_s, 0.0))
        if rival.edges == way.edges:
            if is_blurred:
                break
        elif (its_chance := chance(rival)) > best_chance * (1 + _WORTH) + _NO_CHANCE:
            best, best_chance = rival, its_chance
    return best
