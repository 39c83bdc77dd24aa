"""The policy for one destination: the chance and the next road, anywhere and with any time left."""

import math

from surefoot_engine import limits
from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.kernels.arrival import FUZZ
from surefoot_engine.network.places import Place
from surefoot_engine.query.lookup import Lookup
from surefoot_engine.query.solving import PolicyTable
from surefoot_engine.results import Guidance, Stats, Status


class Policy:
    """Made by `Router.policy`. In the paper, its probability is u_i(t) and its next node w_i(t).

    On a network with congestion factors, the vehicle learns the day's factor as it sets off. So
    `probability` averages over the factors, and guidance needs `Router.given(factor=...)`.
    """

    def __init__(self, lookup: Lookup, horizon_s: float) -> None:
        self._lookup, self._conditions = lookup, lookup.conditions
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
        return self._lookup.chance(self._lookup.position(place, came_by), time_left_s)

    def next_node(
        self, place: Place, time_left_s: float, *, came_by: int | None = None
    ) -> str | None:
        """Where to drive next. None at the destination, and where it is unreachable."""
        return self.guide(place, time_left_s, came_by=came_by).next_node

    def guide(self, place: Place, time_left_s: float, *, came_by: int | None = None) -> Guidance:
        """The next road. `came_by` is the edge just driven, which turn restrictions depend on.

        The time left may be negative: a late vehicle is guided by least expected time.
        """
        conditions, topology = self._conditions, self._conditions.costs.topology
        if len(conditions.clock.factors) > 1:
            raise InvalidArgumentError(
                "this network has congestion factors, so guidance needs today's factor "
                "(1 is a typical day)",
                "factor",
            )
        time_left_s = self._check(time_left_s, least=-limits.MAX_BUDGET_S)
        position = self._lookup.position(place, came_by)
        if self._lookup.expected_s(position) == math.inf:
            return Guidance(status=Status.UNREACHABLE, **conditions.stamp)
        late = time_left_s < -FUZZ * conditions.clock.step_s
        chance = 0.0 if late else self._lookup.chance(position, time_left_s)
        status = Status.OK if chance else Status.TOO_LATE
        if self._lookup.has_arrived(position):
            return Guidance(status=status, probability=chance, arrived=True, **conditions.stamp)
        vertex = position if isinstance(position, int) else None
        moves = self._lookup.navigator.moves_at(position) if isinstance(position, int) else position
        steps = conditions.clock.top(time_left_s)
        move = self._lookup.navigator.choose(moves, steps, vertex) if chance else moves[0]
        return Guidance(
            status=status,
            probability=chance,
            edge=move.edge,
            next_node=None if move.vertex is None else topology.node_ids[topology.head[move.edge]],
            street=topology.names[move.edge] if topology.names is not None else "",
            **conditions.stamp,
        )

    def budget_for(self, place: Place, probability: float) -> float | None:
        """The least time left that reaches `probability`, or None if the horizon does not."""
        probability = limits.check_probability(probability)
        return self._lookup.budget_s(self._lookup.position(place), probability, self.horizon_s)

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
