"""Makes a network of a model and the shape of its factor."""

from dataclasses import dataclass, replace

import numpy as np

from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.learning.fit.trips.model import Model, road_distributions
from surefoot_engine.learning.fit.trips.roads import Roads
from surefoot_engine.learning.fit.trips.shape import Shape
from surefoot_engine.network.network import Network
from surefoot_engine.network.pace import KNOT_S, KNOTS, SLOT_OF_HOUR, SLOTS, Pace
from surefoot_engine.network.rounding import TooLongError, round_to_steps
from surefoot_engine.network.travel_times import TripModel
from surefoot_engine.util.arrays import F32

_LONGEST_ENDS_S = 3600.0


@dataclass(frozen=True)
class Assembler:
    """A pace of 1, and that of a trip at any time, are averages over when the trips start."""

    roads: Roads
    time_zone: str
    step_s: float
    starts: F32
    """How many trips, earlier ones too, started at each knot."""

    def pace(self, model: Model) -> tuple[Pace, float]:
        """The pace, and the log of the average that was taken out of it."""
        weights = self.starts / self.starts.sum(dtype=float)
        slots = np.bincount(SLOT_OF_HOUR[np.arange(KNOTS) * KNOT_S // 3600], weights, SLOTS)
        week, local = model.pace[-KNOTS:].astype(float), model.pace[:-KNOTS].reshape(-1, SLOTS)
        local = np.column_stack((local, local @ slots)).astype(np.float32)
        level = float(weights @ week)
        return Pace(self.time_zone, week - level, model.grid, local), level

    def network(self, model: Model, shape: Shape, day_variance: float, about: TripModel) -> Network:
        """`about` has the fields of the trip's model that are not set here."""
        pace, level = self.pace(model)
        model = model.scaled(float(np.exp(level)))
        mean_s, variance_s2 = model.mean_s.astype(float), model.variance_s2.astype(float)
        source = road_distributions(mean_s[:-1], np.exp(shape.roads) * variance_s2[:-1])
        try:
            times = round_to_steps(source.take(self.roads.of_edge), self.step_s)
        except TooLongError as error:
            raise InvalidArgumentError(f"on edge {error.row}, {error}", "step_s") from None
        ends_s = min(mean_s.item(-1), _LONGEST_ENDS_S)
        ends_sd_s = min(float(np.exp(shape.ends) * variance_s2[-1]) ** 0.5, 2 * ends_s)
        trip = replace(
            about, ends_s=ends_s, ends_sd_s=ends_sd_s, own_factor=shape.factor(), pace=pace
        )
        times = replace(times, congestion=shape.factor(day_variance), trip=trip)
        return Network(self.roads.topology, times)
