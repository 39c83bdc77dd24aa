"""A tour's chances by listing every way that its day can go, in plain Python."""

import math
from collections import defaultdict
from types import SimpleNamespace

import numpy as np


def enumerate_tour(days, stops, drive, departure_s=0.0):
    """`days` are weights. `drive(day, leg, time_s)` gives the arrivals and their chances."""
    arrivals = [defaultdict(float) for _ in stops]
    ends, everywhere = defaultdict(float), 0.0
    for day, weight in enumerate(days):
        states = {(departure_s, True): weight}
        for leg, stop in enumerate(stops):
            onward = defaultdict(float)
            for (time_s, on_time), chance in states.items():
                for arrival_s, its_chance in drive(day, leg, time_s):
                    arrivals[leg][round(arrival_s, 9)] += chance * its_chance
                    start_s = arrival_s
                    if stop.earliest_s is not None:
                        start_s = max(arrival_s, stop.earliest_s)
                    still = on_time and is_on_time(stop, arrival_s)
                    onward[round(start_s + stop.service_s, 9), still] += chance * its_chance
            states = onward
        for (time_s, on_time), chance in states.items():
            ends[time_s] += chance
            everywhere += chance * on_time
    chances = [
        sum(chance for time_s, chance in times.items() if is_on_time(stop, time_s))
        for stop, times in zip(stops, arrivals, strict=True)
    ]
    return SimpleNamespace(probability=everywhere, chances=chances, arrivals=arrivals, ends=ends)


def is_on_time(stop, arrival_s):
    return stop.latest_s is None or arrival_s <= stop.latest_s + 1e-7


def outcomes(pmf):
    return [(steps, pmf[steps]) for steps in np.flatnonzero(pmf).tolist()]


def quantile_s(times, level):
    """In whole seconds."""
    below = 0.0
    for time_s in sorted(times):
        below += times[time_s]
        if below >= level - 1e-6:
            return math.ceil(time_s - 1e-7)


def mean_s(times):
    return sum(time_s * chance for time_s, chance in times.items())
