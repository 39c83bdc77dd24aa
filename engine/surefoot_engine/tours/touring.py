"""One tour, from the user's arguments to the answer."""

import math
from dataclasses import replace
from typing import NamedTuple

from surefoot_engine import limits
from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.results import Place, Stop, Tour
from surefoot_engine.tours import ordering
from surefoot_engine.tours.calls import call_at, check_time, listed
from surefoot_engine.tours.choosing import leaving_last, most_reliable
from surefoot_engine.tours.driving import COARSE, Itinerary
from surefoot_engine.tours.moments import SLACK
from surefoot_engine.tours.replies import tour_reply
from surefoot_engine.tours.roads import Roads


class _Choice(NamedTuple):
    tour: Itinerary
    chance: float
    fastest_chance: float
    is_latest: bool = False


def tour(
    roads: Roads,
    origin: Place,
    stops: object,
    end: Stop | Place | None,
    departure_s: float,
    probability: float | None,
    reorder: bool,
) -> Tour:
    given = listed(stops, Stop, end is None, limits.MAX_STOPS, "stops")
    if reorder and len(given) > limits.MAX_REORDERED_STOPS:
        raise InvalidArgumentError(
            f"takes up to {limits.MAX_REORDERED_STOPS} stops, not {len(given)}; plan takes more",
            "reorder",
        )
    departure_s = check_time(departure_s, "departure_s")
    last = None if reorder or end is not None else len(given) - 1
    calls = [call_at(roads, x, k, f"stops[{k}]", onward=k != last) for k, x in enumerate(given)]
    if end is not None:
        end = end if isinstance(end, Stop) else Stop(end)
        calls.append(call_at(roads, end, None, "end", onward=False))
    if probability is not None:
        probability = limits.check_probability(probability)
        if departure_s:
            raise InvalidArgumentError("give a departure or a probability, not both", "departure_s")
        if not any(call.has_deadline for call in calls):
            raise InvalidArgumentError(
                "no stop has a latest time, so any departure would do", "probability"
            )
    asked = Itinerary(roads, roads.locate_origin(origin, calls[0].spot), calls, departure_s)
    choice = _chosen(asked.fastest(), probability)
    if reorder and len(given) > 1:
        choice = _reordered(choice, len(given), probability)
    latest_s = choice.tour.departure_s if choice.is_latest else None
    return tour_reply(choice.tour, choice.chance, choice.fastest_chance, latest_s)


def _chosen(fastest: Itinerary, wanted: float | None) -> _Choice:
    if wanted is None or not fastest.is_whole:
        return _Choice(*most_reliable(fastest))
    return _Choice(*leaving_last(fastest, wanted))


def _reordered(given: _Choice, free: int, wanted: float | None) -> _Choice:
    """The order given stays, unless another has at least its chance and is better on the whole."""
    best, tour = given, given.tour
    span_s = sum(way.mean_s for way in tour.ways) + sum(call.service_s for call in tour.calls)
    times_s = [t for x in tour.calls for t in (x.earliest_s, x.latest_s) if math.isfinite(t)]
    # Where the departure is free, an early one finds an order that holds, and later ones press it.
    first_s = tour.departure_s if wanted is None or given.is_latest else min(times_s) - span_s
    for _ in range(1 if wanted is None else 3):
        last_s = max([first_s + span_s, *(x.earliest_s + x.service_s for x in tour.calls)])
        before = best
        orders = ordering.candidates(tour.roads, tour.origin, tour.calls, free, first_s, last_s)
        for calls in orders:
            if calls != tour.calls:
                rival = _chosen(replace(tour, calls=calls, departure_s=first_s).fastest(), wanted)
                if _is_better(rival, best, given):
                    best = rival
        if best is before or not best.is_latest:
            break
        first_s = best.tour.departure_s
    return best


def _is_better(rival: _Choice, best: _Choice, given: _Choice) -> bool:
    if not (rival.tour.is_whole and best.tour.is_whole):
        return rival.tour.is_whole
    if rival.is_latest != best.is_latest:
        return rival.is_latest
    if rival.is_latest and rival.tour.departure_s != best.tour.departure_s:
        return rival.tour.departure_s > best.tour.departure_s
    if rival.chance < given.chance - SLACK and not rival.is_latest:
        return False
    return _cost_s(rival) < _cost_s(best) - 1e-6


def _cost_s(choice: _Choice) -> float:
    """Where no order has a chance, the one with the fewest stops late is best."""
    tour, missed = choice.tour, 1 - choice.chance
    if choice.chance < 1e-3:
        visits = zip(tour.calls, replace(tour, fineness=COARSE).visits(), strict=True)
        missed += sum(
            x.arrival.after(call.latest_s).chance for call, x in visits if call.has_deadline
        )
    return ordering.SECONDS_A_CHANCE * missed + sum(way.mean_s for way in tour.ways)
