"""Drives a tour on many simulated days, road by road. It shares no sums with the engine.

A day draws one lognormal factor, and each leg its own factor from the network's. So this also
shows what the engine's few kinds of day cost in accuracy.
"""

from datetime import datetime
from typing import NamedTuple

import numpy as np

from surefoot_engine import Network
from surefoot_engine.network import places
from surefoot_engine.query.timeline import unix_time_s, work_by_minute


class Driven(NamedTuple):
    """A column for each day, and in the first two a row for each stop."""

    arrivals_s: np.ndarray
    on_time: np.ndarray
    driving_s: np.ndarray
    end_s: np.ndarray


class Days:
    """For a network with a trip model and no sets of travel times. `zero` is the tours' time 0."""

    def __init__(self, network: Network, zero: datetime, count: int, seed: int = 0):
        self.network, self.zero, self.count = network, zero, count
        self.rng, self.trip = np.random.default_rng(seed), network.times.trip
        (mean, variance), (own_mean, own_variance) = map(
            log_moments, (network.times.congestion, self.trip.own_factor)
        )
        self.factor = self.rng.lognormal(mean - own_mean, (variance - own_variance) ** 0.5, count)

    def drive(self, origin, stops, tour) -> Driven:
        """`stops` are in the order driven, with the tour's end."""
        now_s, driving_s, arrivals_s = np.full(self.count, tour.departure_s), 0.0, []
        for stop, leg in zip(stops, tour.legs, strict=True):
            arrivals_s.append(self._arrival_s(origin, stop.place, leg.edges, now_s))
            driving_s += arrivals_s[-1] - now_s
            now_s = np.maximum(
                arrivals_s[-1], -np.inf if stop.earliest_s is None else stop.earliest_s
            )
            now_s, origin = now_s + self._gamma(stop.service_s, stop.service_sd_s), stop.place
        latest_s = [[np.inf if stop.latest_s is None else stop.latest_s] for stop in stops]
        return Driven(np.array(arrivals_s), np.array(arrivals_s) <= latest_s, driving_s, now_s)

    def _arrival_s(self, origin, destination, edges, leaving_s):
        topology, times = self.network.topology, self.network.times
        start, end = places.locate_trip(topology, times, origin, destination)
        if start == end:
            return leaving_s
        shares = np.ones(len(edges))
        shares[0] -= dict(start.roads).get(edges[0], 0)
        shares[-1] -= 1 - dict(end.roads).get(edges[-1], 1)
        work_s = self._gamma(self.trip.ends_s, self.trip.ends_sd_s)
        for before, edge, share in zip((None, *edges), edges, shares, strict=False):
            taps = slice(*times.taps.first[edge : edge + 2])
            work_s += (
                share * times.step_s * self._draw(times.taps.steps[taps], times.taps.mass[taps])
            )
            rules = topology.rules
            if rules and before is not None and rules.road[edge] == rules.road[before] ^ 1:
                work_s += rules.u_turn_s[before]
        work_s *= self.factor * self._draw(
            self.trip.own_factor.factors, self.trip.own_factor.weights
        )
        if self.trip.pace is None:
            return leaving_s + work_s
        first_s, ends = (
            leaving_s.min(),
            (places.position_of(topology, x)[None] for x in (start, end)),
        )
        zero_s, span_s = (
            unix_time_s(self.trip.pace, self.zero),
            np.ptp(leaving_s) + 4 * work_s.max(),
        )
        clock_s, (done_s,) = work_by_minute(self.trip.pace, zero_s + first_s, *ends, span_s)
        done_by_then_s = np.interp(leaving_s - first_s, clock_s, done_s) + work_s
        return first_s + np.interp(done_by_then_s, done_s, clock_s)

    def _draw(self, values, weights):
        below = np.cumsum(weights, dtype=float)[:-1]
        return np.asarray(values)[below.searchsorted(self.rng.random(self.count))]

    def _gamma(self, mean_s, sd_s):
        if not sd_s:
            return np.full(self.count, float(mean_s))
        return self.rng.gamma((mean_s / sd_s) ** 2, sd_s**2 / mean_s, self.count)


def log_moments(congestion):
    logs = np.log(congestion.factors)
    mean = logs @ congestion.weights
    return mean, (logs - mean) ** 2 @ congestion.weights
