"""From an itinerary to what the user gets."""

import math

from surefoot_engine import limits
from surefoot_engine.query.paths import tidy
from surefoot_engine.results import Status, Tour, TourStop
from surefoot_engine.tours.calls import Call
from surefoot_engine.tours.driving import Itinerary
from surefoot_engine.tours.moments import SAME_S, Moment


def chance_at(call: Call, arrival: Moment) -> float:
    return _tidied((arrival.until(call.latest_s) if call.has_deadline else arrival).chance)


def tour_reply(
    tour: Itinerary, chance: float, fastest_chance: float, latest_departure_s: float | None = None
) -> Tour:
    step_s, leaving, stops, legs = tour.roads.step_s, tour.departure, [], []
    for call, way, visit in zip(tour.calls, tour.ways, tour.visits(), strict=False):
        if not len(visit.arrival):  # A road is closed at every time at which it would be driven.
            break
        arrival_s = visit.arrival.mean_s
        legs.append(way.leg(_seconds(max(arrival_s - leaving.mean_s, 0.0))))
        stops.append(
            TourStop(
                *_as_given(call),
                probability=chance_at(call, visit.arrival),
                expected_arrival_s=_seconds(arrival_s),
                quantiles_s=_quantiles_s(visit.arrival, step_s),
                expected_wait_s=_seconds(max(visit.start.mean_s - arrival_s, 0.0)),
                snap_m=way.end.snap_m,
            )
        )
        leaving = visit.leaving
    stops += [TourStop(*_as_given(x), 0.0, snap_m=x.spot.snap_m) for x in tour.calls[len(legs) :]]
    least = min(stop.probability for stop in stops)
    riskiest = [stop.probability for stop in stops].index(least) if least < 1 else None
    probability, is_whole = min(_tidied(chance), least), len(legs) == len(stops)
    distances_m = [leg.distance_m for leg in legs if leg.distance_m is not None]
    return Tour(
        status=Status.OK if probability else Status.TOO_LATE if is_whole else Status.UNREACHABLE,
        probability=probability,
        stops=tuple(stops),
        legs=tuple(legs),
        riskiest_stop=riskiest if is_whole else len(legs),
        departure_s=tour.departure_s,
        latest_departure_s=latest_departure_s,
        expected_end_s=_seconds(leaving.mean_s) if is_whole else None,
        end_quantiles_s=_quantiles_s(leaving, step_s) if is_whole else {},
        expected_driving_s=_seconds(sum(x.expected_time_s for x in legs)) if is_whole else None,
        distance_m=round(sum(distances_m), 2) if len(distances_m) == len(stops) else None,
        least_expected_probability=min(_tidied(fastest_chance), probability),
        origin_snap_m=(tour.ways[0].start if tour.ways else tour.origin).snap_m,
        **tour.roads.stamp(tour.departure_s),
    )


def _as_given(call: Call) -> tuple[int | None, str, float | None, float | None]:
    earliest_s, latest_s = (
        t if math.isfinite(t) else None for t in (call.earliest_s, call.latest_s)
    )
    return call.index, call.id, earliest_s, latest_s


def _tidied(chance: float) -> float:
    """Many legs lose more in the last digits than one does."""
    return 1.0 if chance > 1 - 2e-7 else tidy(chance) if chance > 1e-11 else 0.0


def _seconds(time_s: float) -> float:
    return round(time_s, 3) + 0.0


def _quantiles_s(moment: Moment, step_s: float) -> dict[float, float]:
    """In whole steps, as a route's are."""
    return {
        level: round(math.ceil((time_s - SAME_S) / step_s) * step_s, 9)
        for level, time_s in zip(
            limits.QUANTILES, moment.quantiles_s(limits.QUANTILES), strict=True
        )
        if time_s < math.inf
    }
