"""A tour on given routes, followed forward from its departure or back from its deadlines."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from surefoot_engine.network.spot import Spot
from surefoot_engine.tours.calls import Call
from surefoot_engine.tours.moments import SAME_S, SLACK, Moment
from surefoot_engine.tours.roads import Roads, Timing, Way

FINE = 64
"""The fineness of the grids behind an answer."""
COARSE = 16
"""That of those behind a choice."""


class Visit(NamedTuple):
    arrival: Moment
    start: Moment
    leaving: Moment


@dataclass(frozen=True)
class Itinerary:
    """`ways[k]` leads to `calls[k]`. They end early if no road leads on."""

    roads: Roads
    origin: Spot
    calls: Sequence[Call]
    departure_s: float
    ways: Sequence[Way] = ()
    fineness: int = FINE

    @property
    def is_whole(self) -> bool:
        return len(self.ways) == len(self.calls)

    @property
    def departure(self) -> Moment:
        return Moment.at(self.departure_s, self.roads.days)

    def fastest(self) -> "Itinerary":
        """With the legs that are fastest on average, each at about its time of day."""
        ways, here, time_s = [], self.origin, self.departure_s
        for call in self.calls:
            if not (way := self.roads.quickest(here, call.spot, time_s)):
                break
            ways.append(way)
            here, time_s = call.spot, max(time_s + way.mean_s, call.earliest_s) + call.service_s
        return replace(self, ways=ways)

    def visit(self, leaving: Moment, way: Way, call: Call, *, on_time: bool) -> Visit:
        """With `on_time`, a vehicle that is late goes no further."""
        self.roads.check_cancelled()
        arrival = self._arrival(leaving, way)
        start = arrival.until(call.latest_s) if on_time and call.has_deadline else arrival
        if call.earliest_s > -math.inf:
            start = start.not_before(call.earliest_s)
        return Visit(arrival, start, start.plus(call.service, self.fineness))

    def visits(self, *, on_time: bool = False) -> Iterator[Visit]:
        leaving = self.departure
        for way, call in zip(self.ways, self.calls, strict=False):
            yield (visit := self.visit(leaving, way, call, on_time=on_time))
            leaving = visit.leaving

    def probability(self) -> float:
        """That it is on time everywhere."""
        if not self.is_whole:
            return 0.0
        *_, last = self.visits(on_time=True)
        return last.start.chance

    def deadlines(self) -> list[Moment | None]:
        """The last departure, then the last arrival at each stop, that is on time from there on.

        It is None where any time will do. A vehicle that is there at some time has, as its chance,
        the mass from that time on. That can rise with time where a schedule ends a rush hour, and
        some mass is then negative. Every kind of day starts with a mass of 1.
        """
        found: list[Moment | None] = []
        last: Moment | None = None
        for way, call in reversed(list(zip(self.ways, self.calls, strict=True))):
            self.roads.check_cancelled()
            if last is not None:
                last = last.plus(call.service.reversed, self.fineness)
                if call.earliest_s > -math.inf:
                    last = last.since(call.earliest_s)
            if call.has_deadline:
                last = self.own_deadline(call) if last is None else last.not_after(call.latest_s)
            found.append(last)
            last = None if last is None else self._last_leaving(last, way)
        return [last, *reversed(found)]

    def own_deadline(self, call: Call) -> Moment:
        return Moment.at(call.latest_s, np.ones(len(self.roads.days)))

    def latest_departure(self, wanted: float) -> tuple[float, float]:
        """In whole steps, and the best chance of any departure. It is -inf if that is too small."""
        last, step_s = self.deadlines()[0], self.roads.step_s
        assert last is not None
        order = np.argsort(-last.times_s, kind="stable")
        times_s, chances = last.times_s[order], (self.roads.days @ last.mass)[order]
        reached = chances.cumsum()
        reached[:-1][np.diff(times_s) > -SAME_S / 2] = 0  # Masses at one time count together.
        best = float(reached.max(initial=0.0))
        if best < wanted * (1 - SLACK):
            return -math.inf, best
        at = int((reached >= wanted * (1 - SLACK)).argmax())
        spare = min(max((reached[at] - wanted) / abs(chances[at] or 1.0), 0.0), 1.0)
        time_s = times_s[at] + last.widths_s[order[at]] * (spare - 0.5)
        return round(math.floor((time_s + SAME_S) / step_s) * step_s, 9), best

    def _arrival(self, leaving: Moment, way: Way) -> Moment:
        """A leg keeps the set of travel times that is in force when it starts."""
        if not len(leaving):
            return leaving
        parts = []
        for time_set, until_s in self._sets(leaving, 0.0):
            part = leaving
            if until_s < math.inf:
                part, leaving = leaving.before(until_s), leaving.since(until_s)
            parts.append(self._driven(part, way.timing(time_set), back=False))
        return Moment.joined(parts)

    def _last_leaving(self, arrival: Moment, way: Way) -> Moment:
        """Each set's own answer holds while the set does, and the chance jumps where it ends."""
        if not len(arrival):
            return arrival
        spans = self._sets(arrival, 4 * way.timing(way.time_set).work.furthest_s)
        names = dict.fromkeys(time_set for time_set, _ in spans)
        lasts = {name: self._driven(arrival, way.timing(name), back=True) for name in names}
        parts, from_s = [], -math.inf
        for time_set, until_s in spans:
            last = lasts[time_set]
            if from_s > -math.inf:
                last = last.since(from_s)
                parts.append(Moment.at(from_s - 10 * SAME_S, -last.mass.sum(axis=1)))
            if until_s < math.inf:
                parts.append(Moment.at(until_s - 10 * SAME_S, last.since(until_s).mass.sum(axis=1)))
                last = last.before(until_s)
            parts.append(last)
            from_s = until_s
        return Moment.joined(parts)

    def _sets(self, moment: Moment, earlier_s: float) -> list[tuple[str | None, float]]:
        first_s, last_s = float(moment.times_s.min()), float(moment.times_s.max())
        return self.roads.sets_between(first_s - earlier_s - SAME_S, last_s + SAME_S)

    def _driven(self, moment: Moment, timing: Timing, *, back: bool) -> Moment:
        work = timing.work.reversed if back else timing.work
        if timing.pacing is None or not len(moment):
            return moment.plus(work, self.fineness)
        clock_s, done_s = timing.pacing.covering(moment.times_s, work.furthest_s)
        return moment.warped(clock_s, done_s).plus(work, self.fineness).warped(done_s, clock_s)
