"""Turns observations into a network, or into new travel times for one."""

from dataclasses import replace
from numbers import Integral
from os import PathLike
from pathlib import Path

import numpy as np

from surefoot_engine import limits
from surefoot_engine.errors import DataError, InvalidArgumentError
from surefoot_engine.importers.columns import read_columns
from surefoot_engine.importers.edge_table import read_nodes, table_in
from surefoot_engine.importers.job import Job, Progress
from surefoot_engine.learning.backtest.recordings import read_recordings
from surefoot_engine.learning.fit.fitter import Fitter
from surefoot_engine.learning.fit.report import FitReport
from surefoot_engine.learning.fit.trips.fitter import fit_trips
from surefoot_engine.learning.observed.edge_times import Observations, observe
from surefoot_engine.learning.observed.kinds import Kind, kind_of
from surefoot_engine.learning.observed.ledger import Source, Sources, listed, name_of
from surefoot_engine.learning.observed.periods import Calendar, Period
from surefoot_engine.learning.observed.rows import Rows, read_rows
from surefoot_engine.network.network import Network
from surefoot_engine.network.rounding import check_step
from surefoot_engine.network.schedule import Schedule, find_zone
from surefoot_engine.network.topology import Topology
from surefoot_engine.traffic import with_overlay
from surefoot_engine.util.arrays import Bools, Ints, frozen
from surefoot_engine.util.numbering import Numbering, check_size
from surefoot_engine.util.reading import reading

OTHER = "other"
"""The set for the times of the week that the user's schedule leaves out."""


def fit_network(
    observations: Sources,
    *,
    network: Network | None = None,
    nodes: str | PathLike[str] | None = None,
    schedule: Schedule | None = None,
    time_zone: str | None = None,
    period_s: float = limits.DEFAULT_PERIOD_S,
    factors: int = limits.DEFAULT_FACTORS,
    step_s: float | None = None,
    progress: Progress | None = None,
    encoding: str | None = None,
    day_first: bool | None = None,
    sheet: str | None = None,
) -> tuple[Network, FitReport]:
    """A network with travel times learnt from trips, traces or times on single roads.

    With `network`, its roads get new times and its old ones serve as the prior. Trips and traces
    need one, and a `time_zone` unless it has its own. `save_network` keeps the result.

    The rest is for times on single roads. Without a network, the roads are those observed, and
    `nodes` is a table of their coordinates. `time_zone` asks for a pace through the week, and
    `schedule` for named sets of times instead. Timestamps are grouped into periods of `period_s`.
    `factors` is the most congestion factors to use; with 1, edges are independent.

    `encoding` is that of text which is not Unicode, `day_first` settles dates such as 02/03/2026,
    and `sheet` names one of a workbook.
    """
    if not isinstance(factors, Integral):
        raise InvalidArgumentError(f"must be a whole number, not {factors!r:.80}", "factors")
    limits.check_range(factors, 1, limits.MAX_FACTORS, "factors")
    if network and nodes:
        raise InvalidArgumentError("does not apply, as the network has its own nodes", "nodes")
    step_s = network.step_s if network and step_s is None else check_step(step_s)
    tell: Progress = progress or (lambda *_: None)
    notes: list[str] = []

    if time_zone is not None:
        find_zone(time_zone)
        if schedule and schedule.time_zone != time_zone:
            raise InvalidArgumentError(f"the schedule's is {schedule.time_zone}", "time_zone")

    calendar, observations = Calendar(schedule, period_s), listed(observations)
    with reading(encoding, day_first, sheet, reported=True) as account:
        kind = kind_of(observations, network.topology if network else None)
        if kind != Kind.OBSERVATIONS:
            for_roads = {
                "schedule": schedule is not None,
                "period_s": period_s != limits.DEFAULT_PERIOD_S,
                "factors": factors != limits.DEFAULT_FACTORS,
            }
            fitted, report = _fit_recordings(
                observations, kind, network, time_zone, for_roads, step_s, tell
            )
            return fitted, account.told(report)
        calendar.time_zone = calendar.time_zone or time_zone or (network and network.time_zone)
        rows = read_rows(observations, calendar, lambda done: tell("Reading rows", done, None))
        if network:
            old = with_overlay(network, None).times
            topology, seen = network.topology, observe(rows, network.topology)
            if network.time_sets:
                notes.append("The network's earlier sets of travel times are not kept.")
        else:
            old = None
            topology, seen = _observed_roads(
                rows, nodes or _nodes_beside(observations), not nodes, notes
            )

    members, schedule = _sets(rows.periods, seen, schedule)
    fitter = Fitter(topology, rows.periods, int(factors), step_s, notes, calendar.time_zone)
    times, sets = fitter.fit_all(seen, old, members, lambda *done: tell("Fitting", *done))
    report = FitReport(
        rows=len(rows),
        used=int(rows.usable.sum()),
        set_aside=tuple(rows.set_aside),
        times=tuple(fitted for _, fitted in (times, *sets.values())),
        notes=tuple(notes),
    )
    time_sets = {name: sets[name][0] if name in sets else times[0] for name in members}
    return Network(topology, times[0], time_sets, schedule=schedule), account.told(report)


def _fit_recordings(
    sources: list[Source],
    kind: Kind,
    network: Network | None,
    time_zone: str | None,
    for_roads: dict[str, bool],
    step_s: float,
    progress: Progress,
) -> tuple[Network, FitReport]:
    """`for_roads` says which arguments were given that apply only to times on single roads."""
    if network is None:
        raise DataError(
            f"{name_of(sources[0])}: these are whole {kind.value}; "
            "give a network to fit them to (--network)"
        )
    if network.topology.coordinates is None:
        raise InvalidArgumentError(
            f"has no coordinates, which a fit to {kind.value} needs", "network"
        )
    for name in (name for name, given in for_roads.items() if given):
        raise InvalidArgumentError(
            f"is for times on single roads; with {kind.value}, the fit finds its own", name
        )
    if not (time_zone := time_zone or network.time_zone):
        raise InvalidArgumentError(
            f"a fit to {kind.value} needs the city's time zone, such as Europe/Lisbon", "time_zone"
        )
    if network.times.trip and network.times.trip.pace and time_zone != network.time_zone:
        raise InvalidArgumentError(f"the network was fitted in {network.time_zone}", "time_zone")
    network = with_overlay(network, None)
    recordings = read_recordings(sources, kind, network, time_zone, None, progress)
    return fit_trips(network, recordings, time_zone, step_s, progress)


def _nodes_beside(observations: Sources) -> Path | None:
    first = observations[0] if isinstance(observations, list | tuple) else observations
    return table_in(Path(first).parent, "nodes") if isinstance(first, str | PathLike) else None


def _observed_roads(
    rows: Rows, nodes: str | PathLike[str] | None, by_chance: bool, notes: list[str]
) -> tuple[Topology, Observations]:
    """One edge for each pair of nodes with a usable row, in the order of the table."""
    given = np.array([bool(node_id) for node_id in rows.node_ids])
    whole = given[rows.tail] & given[rows.head]
    named = np.union1d(rows.tail[whole], rows.head[whole])
    numbering = Numbering()
    number = np.full(len(rows.node_ids), -1, np.int32)
    number[named] = numbering.of(rows.node_ids[at] for at in named.tolist())
    tail, head = number[rows.tail], number[rows.head]
    first = np.sort(np.unique((tail.astype(np.int64) << 32) + head, return_index=True)[1])
    first = first[(tail[first] >= 0) & (head[first] >= 0)]
    check_size(rows.name, len(numbering), len(first))
    node_ids, coordinates = list(numbering), None
    try:
        if nodes:
            job = Job(Path(nodes), limits.DEFAULT_STEP_S)
            points = read_nodes(job, job.path, read_columns({}), numbering)
            if points is not None:
                coordinates = points[: len(node_ids)]
                notes.append(f"Coordinates are from {nodes}.")
    except DataError as error:
        if not by_chance:
            raise
        notes.append(f"The network has no coordinates: {error}")

    def roads(kept: Ints) -> Topology:
        ends = frozen(tail[kept], np.int32), frozen(head[kept], np.int32)
        return Topology(node_ids, *ends, coordinates)

    seen = observe(rows, roads(first))
    edges, edge = np.unique(seen.edge, return_inverse=True)
    if len(edges) < len(first):
        notes.append(
            f"Roads left out, as none of their rows is usable: {len(first) - len(edges):,}."
        )
    return roads(first[edges]), replace(seen, edge=edge)


def _sets(
    periods: list[Period], seen: Observations, schedule: Schedule | None
) -> tuple[dict[str, Bools], Schedule | None]:
    """For each set, which periods it has. Observed times that the schedule misses get a set too."""
    observed = np.bincount(seen.period, minlength=len(periods)) > 0
    names = [period.time_set for period in periods]
    if schedule and OTHER not in schedule.sets and (schedule.by_minute < 0).any():
        room = len(schedule.sets) < limits.MAX_TIME_SETS
        if room and any(name is None for name, has in zip(names, observed, strict=True) if has):
            schedule = Schedule(schedule.time_zone, {**schedule.sets, OTHER: "Mon-Sun"})
            names = [name or OTHER for name in names]
    distinct = dict.fromkeys([*(schedule.sets if schedule else ()), *filter(None, names)])
    if len(distinct) > limits.MAX_TIME_SETS:
        raise DataError(f"the column time_set is past the limit of {limits.MAX_TIME_SETS} names")
    of_period = np.array(names, object)
    return {name: (of_period == name) & observed for name in distinct}, schedule
