"""What a fleet recorded, trips or traces, behind one face."""

from typing import NamedTuple

from surefoot_engine.importers.job import Progress
from surefoot_engine.learning.matching.drives import Drives, read_drives
from surefoot_engine.learning.observed.kinds import Kind
from surefoot_engine.learning.observed.ledger import Source
from surefoot_engine.learning.observed.periods import Calendar
from surefoot_engine.learning.observed.trips import Trips, read_trips
from surefoot_engine.network.network import Network


class Recordings(NamedTuple):
    trips: Trips
    drives: Drives | None = None
    """Of traces, where each of `trips` is a drive."""


def read_recordings(
    sources: list[Source],
    kind: Kind,
    network: Network,
    time_zone: str | None,
    calendar: Calendar | None,
    progress: Progress,
) -> Recordings:
    """`time_zone` is by default the network's."""
    time_zone = time_zone or network.time_zone
    if kind == Kind.TRACES:
        drives = read_drives(sources, network, time_zone, calendar, progress)
        return Recordings(drives.trips, drives)

    def reading(rows: int) -> None:
        progress("Reading rows", rows, None)

    return Recordings(read_trips(sources, network.topology, time_zone, calendar, reading))
