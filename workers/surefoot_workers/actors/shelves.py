"""The potentials of one network version on one node's disk. Every method may take a while."""

import threading
from collections.abc import Iterable

from surefoot_engine import Network, SurefootError, potentials
from surefoot_engine.network.places import Place
from surefoot_engine.potentials import Job
from surefoot_workers.protocol import AS_FOUND, JobKey, Layout, Parcel


def engine_job(job: JobKey) -> Job:
    return Job(job.region, job.origin_region)


def preprocessor(
    network: Network, time_set: str | None, layout: Layout
) -> "potentials.Preprocessor":
    grid, horizon_s = layout
    return potentials.Preprocessor(network, grid=grid, horizon_s=horizon_s, time_set=time_set)


class Shelves:
    """One shelf for each set of travel times."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._shelves: dict[tuple[str | None, Layout], potentials.Preprocessor] = {}
        self._lock = threading.Lock()

    def layout(self, time_set: str | None) -> Layout:
        shelf = self._shelf(time_set)
        return Layout(shelf.grid, shelf.horizon_s)

    def finished(self) -> set[JobKey]:
        if not (self.network.home and (self.network.home / "potentials").exists()):
            return set()  # Without loading the kernels.
        return {
            JobKey(time_set, job.region, job.origin_region)
            for time_set in (None, *self.network.time_sets)
            for job in self._shelf(time_set).finished()
        }

    def has(self, job: JobKey) -> bool:
        return self._shelf(job.time_set).has(engine_job(job))

    def region(self, time_set: str | None, place: Place, field: str) -> int:
        try:
            return self._shelf(time_set).region_of(place)
        except SurefootError as error:
            raise type(error)(error.message, field) from None

    def jobs(
        self, time_set: str | None, destinations: Iterable[Place], origin: Place | None
    ) -> list[JobKey]:
        """For the regions of `destinations`, or for all if there are none."""
        named = {self.region(time_set, place, "destinations") for place in destinations}
        origins = [None] if origin is None else [None, self.region(time_set, origin, "origin")]
        regions = sorted(named) or self._shelf(time_set).regions
        return [JobKey(time_set, region, start) for start in origins for region in regions]

    def pack(self, job: JobKey) -> Parcel:
        return Parcel(
            job, self.layout(job.time_set), self._shelf(job.time_set).read(engine_job(job))
        )

    def unpack(self, parcel: Parcel) -> None:
        shelf, job = self._shelf(parcel.job.time_set, parcel.layout), engine_job(parcel.job)
        if parcel.content and not shelf.has(job):
            shelf.install(job, parcel.content)

    def _shelf(self, time_set: str | None, layout: Layout = AS_FOUND) -> "potentials.Preprocessor":
        with self._lock:
            if (time_set, layout) not in self._shelves:
                self._shelves[time_set, layout] = preprocessor(self.network, time_set, layout)
            return self._shelves[time_set, layout]
