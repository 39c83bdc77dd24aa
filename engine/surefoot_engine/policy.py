"""The policy for one destination: the chance and the next road, anywhere and with any time left."""

import math

from surefoot_engine import limits
from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.kernels.arrival import FUZZ, SLACK
from surefoot_engine.network.places import Place
from surefoot_engine.network.spot import Spot
from surefoot_engine.query.lookup import Lookup
from surefoot_engine.query.paths import tidy
from surefoot_engine.query.planner import Planner
from surefoot_engine.query.solving import PolicyTable
from surefoot_engine.results import Guidance, Stats, Status


class Policy:
    """Made by `Router.policy`. In the paper, its probability is u_i(t) and its next node w_i(t).

    Those hold for a vehicle that knows the trip's factor and turns as it likes. On a network with
    turn rules or a model of the whole trip, guidance is the best route from where the vehicle is,
    with that route's chance, and the policy only directs the search for it.
    """

    def __init__(self, planner: Planner, spot: Spot, lookup: Lookup, horizon_s: float) -> None:
        self._planner, self._conditions, self._spot = planner, planner.conditions, spot
        self._lookup, self._others = lookup, dict[Spot, Lookup]()
        self.horizon_s = horizon_s

    @property
    def table(self) -> PolicyTable:
        """An opaque value for `Router.adopt` in another process. Its size is `table.nbytes`."""
        return self._lookup.table

    @property
    def stats(self) -> Stats:
        return self.table.stats

    def probability(self, place: Place, time_left_s: float, *, came_by: int | None = None) -> float:
        """The chance of arriving on time for a vehicle that follows the guidance."""
        time_left_s = self._check(time_left_s)
        start, end = self._conditions.locate_trip(place, self._spot, came_by, "place")
        if not self._conditions.adaptive:
            return self._by_route(start, end, time_left_s).probability
        lookup = self._lookup_for(end)
        return lookup.chance(lookup.position(start), time_left_s)

    def next_node(
        self, place: Place, time_left_s: float, *, came_by: int | None = None
    ) -> str | None:
        """Where to drive next. None at the destination, and where it is unreachable."""
        return self.guide(place, time_left_s, came_by=came_by).next_node

    def guide(self, place: Place, time_left_s: float, *, came_by: int | None = None) -> Guidance:
        """The next road. `came_by` is the edge just driven, which turn restrictions depend on.

        The time left may be negative: a late vehicle is guided by least expected time.
        """
        time_left_s = self._check(time_left_s, least=-limits.MAX_BUDGET_S)
        start, end = self._conditions.locate_trip(place, self._spot, came_by, "place")
        if self._conditions.adaptive and len(self._conditions.clock.factors) == 1:
            return self._by_policy(start, end, time_left_s)
        return self._by_route(start, end, time_left_s)

    def budget_for(self, place: Place, probability: float) -> float | None:
        """The least time left that reaches `probability`, or None if the horizon does not."""
        probability = limits.check_probability(probability)
        start, end = self._conditions.locate_trip(place, self._spot, field="place")
        if self._conditions.adaptive:
            lookup = self._lookup_for(end)
            budget_s = lookup.budget_s(lookup.position(start), probability, self.horizon_s)
        else:
            choice = self._planner.choose_budget(start, end, probability)
            budget_s = choice and choice.budget_s
        if budget_s is not None and budget_s <= self.horizon_s + FUZZ:
            return budget_s
        # Under a factor, a horizon between two whole steps may be enough.
        is_enough = self.probability(place, self.horizon_s) >= probability - SLACK
        return self.horizon_s if is_enough else None

    def _lookup_for(self, end: Spot) -> Lookup:
        """A trip that cannot reach the usual spot may end at another, close by."""
        if end == self._spot:
            return self._lookup
        if end not in self._others:
            self._others[end] = self._planner.lookup(end, self.horizon_s, keep=False)
        return self._others[end]

    def _by_policy(self, start: Spot, end: Spot, time_left_s: float) -> Guidance:
        lookup = self._lookup_for(end)
        position = lookup.position(start)
        if lookup.expected_s(position) == math.inf:
            return self._guidance(start, end, None)
        chance = 0.0 if self._is_late(time_left_s) else lookup.chance(position, time_left_s)
        if lookup.has_arrived(position):
            return self._guidance(start, end, chance)
        vertex = position if isinstance(position, int) else None
        moves = lookup.navigator.moves_at(position) if isinstance(position, int) else position
        steps = self._conditions.clock.top(time_left_s)
        move = lookup.navigator.choose(moves, steps, vertex) if chance else moves[0]
        return self._guidance(start, end, chance, move.edge, to_its_end=move.vertex is not None)

    def _by_route(self, start: Spot, end: Spot, time_left_s: float) -> Guidance:
        late, budget_s = self._is_late(time_left_s), max(time_left_s, 0.0)
        found = self._planner.choose(start, end, budget_s)
        if found is None:
            return self._guidance(start, end, None)
        route = found[1] if late else found[0].route
        chance, path = 0.0 if late else tidy(route.chance(budget_s)), route.path
        ahead = path.all_edges[1 if path.before and path.before.start == path.before.end else 0 :]
        if not ahead:
            return self._guidance(start, end, chance)
        to_its_end = len(ahead) > 1 or end.node is not None
        return self._guidance(start, end, chance, ahead[0], to_its_end=to_its_end)

    def _guidance(
        self,
        start: Spot,
        end: Spot,
        chance: float | None,
        edge: int | None = None,
        *,
        to_its_end: bool = False,
    ) -> Guidance:
        """`chance` is None where there is no way, and `edge` also at the destination."""
        topology = self._conditions.costs.topology
        status = Status.UNREACHABLE if chance is None else Status.OK if chance else Status.TOO_LATE
        return Guidance(
            status=status,
            probability=chance or 0.0,
            arrived=chance is not None and edge is None,
            edge=edge,
            next_node=topology.node_ids[topology.head[edge]]
            if edge is not None and to_its_end
            else None,
            street=topology.names[edge] if topology.names and edge is not None else "",
            snap_m=start.snap_m,
            destination_snap_m=end.snap_m,
            **self._conditions.stamp,
        )

    def _is_late(self, time_left_s: float) -> bool:
        return time_left_s < -FUZZ * self._conditions.clock.step_s

    def _check(self, time_left_s: float, least: float = 0.0) -> float:
        time_left_s = limits.check_range(
            time_left_s, least, limits.MAX_BUDGET_S, "time_left_s", " s"
        )
        clock = self._conditions.clock
        if clock.top(time_left_s) > clock.top(self.horizon_s):
            raise InvalidArgumentError(
                f"{time_left_s:g} s is past the policy's horizon of {self.horizon_s:g} s",
                "time_left_s",
            )
        return time_left_s
