"""What an importer is asked to do, and its account of what it did."""

from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TypeAlias

import numpy as np

from surefoot_engine.errors import DataError
from surefoot_engine.importers.model import Model
from surefoot_engine.importers.trip_model import Junctions, Trip
from surefoot_engine.importers.vehicles import PROFILES, Vehicle
from surefoot_engine.network.distributions import Distributions
from surefoot_engine.network.network import Network
from surefoot_engine.network.rounding import TooLongError, round_to_steps, suitable_step_s
from surefoot_engine.network.topology import Topology
from surefoot_engine.util.arrays import F64, Bools, Ints
from surefoot_engine.util.numbering import check_size

_PLAIN_MODEL = (
    "Trips have no ends and no slow days here, so high promises are too bold. "
    "A --model file with [trip] and [junctions] adds what maps get."
)
_FERRY_KPH = (0.1, 200)
"""A duration that makes a ferry or a car train slower or faster than this is a mistake."""

Progress: TypeAlias = Callable[[str, int, int | None], object]
"""Is told the stage, how much of it is done, and its total if that is known."""


@dataclass
class ImportReport:
    """What was read, assumed and left out. Each entry counts things of one kind."""

    format: str = ""
    read: Counter[str] = field(default_factory=Counter)
    assumed: Counter[str] = field(default_factory=Counter)
    left_out: Counter[str] = field(default_factory=Counter)
    notes: list[str] = field(default_factory=list)
    unread_columns: list[str] = field(default_factory=list)
    table_notes: list[str] = field(default_factory=list)
    """What the reader of tables assumed or passed over. The command prints these as they come."""

    def lines(self) -> list[str]:
        lines = []
        sections = ("Read", self.read), ("Assumed", self.assumed), ("Left out", self.left_out)
        for title, counts in sections:
            entries = [f"{count:>11,}  {what}" for what, count in counts.items() if count]
            lines += [f"{title}:", *entries] if entries else []
        return lines + self.notes


def _silent(stage: str, done: int, total: int | None) -> None:
    pass


@dataclass(frozen=True)
class Job:
    path: Path
    step_s: float | None
    """None for the one that suits the network."""
    model: Model = field(default_factory=Model)
    columns: Mapping[str, str] = field(default_factory=dict)
    nodes: Path | None = None
    flows: Path | None = None
    progress: Progress = _silent
    report: ImportReport = field(default_factory=ImportReport)
    vehicle: Vehicle = PROFILES["car"]

    def ferry_speeds_kph(self, length_m: F64, duration_s: F64) -> F64:
        speed_kph = 3.6 * length_m / duration_s
        timed = (speed_kph >= _FERRY_KPH[0]) & (speed_kph <= _FERRY_KPH[1])
        untimed = "ferries without a credible duration have the model's speed"
        self.report.assumed[untimed] += int((~timed).sum())
        return np.where(timed, speed_kph, self.model.ferries.speed_kph)

    def finish(
        self,
        topology: Topology,
        source: Distributions,
        where: Callable[[int], str],
        *,
        modelled: int,
        driven: Bools | None = None,
        roads_met: Ints | None = None,
    ) -> Network:
        """Rounds the times. `where` names an edge's place in the file; `modelled` counts edges.

        `driven` marks the edges whose times `Model.distributions` made, and `roads_met` has the
        roads at the end of each, or 0 if it has no delay there. By default neighbours are counted.
        """
        check_size(self.path, topology.node_count, topology.edge_count)
        junctions, trip = self.model.junctions, self.model.trip
        if topology.rules:
            junctions, trip = junctions or Junctions(), trip or Trip()
        elif modelled and not trip:
            self.report.notes.append(_PLAIN_MODEL)
        if trip and trip.enabled and driven is not None:
            source = source.scaled(np.where(driven, trip.scale, 1.0))
        if junctions and junctions.enabled and driven is not None:
            roads_met = driven * (neighbours(topology) if roads_met is None else roads_met)
            self.report.assumed["edges end with a delay at a junction"] = int((roads_met > 2).sum())
            source = junctions.delayed(source, roads_met)
        step_s = self.step_s or suitable_step_s(source)
        if self.step_s is None:
            why = "" if step_s == 1 else ", which suits roads this long"
            self.report.notes.append(f"The time step is {step_s:g} s{why}; --step sets another.")
        try:
            times = round_to_steps(source, step_s, partial(self.progress, "Rounding times"))
        except TooLongError as error:
            raise DataError(f"{self.path}, {where(error.row)}: {error}") from None
        self.report.assumed["edges have travel times that are modelled, not measured"] = modelled
        if trip and trip.enabled:
            whole_trip, congestion = trip.model()
            times = replace(times, trip=whole_trip, congestion=congestion)
            self.report.notes.append(f"A trip's ends and its factor rest on {whole_trip.rests_on}.")
        return Network(topology, replace(times, modelled=modelled > 0))


def neighbours(topology: Topology) -> Ints:
    """For each edge, how many nodes its head has a road to or from."""
    pairs = np.unique(np.sort(np.column_stack((topology.tail, topology.head))), axis=0)
    return np.bincount(pairs.ravel(), minlength=topology.node_count)[topology.head]
