"""The potentials of one network version on one node's disk. Every method may take a while."""

import threading
from collections.abc import Iterable

from surefoot.results import Place
from surefoot_engine import Network, SurefootError, potentials
from surefoot_engine.potentials import Job
from surefoot_workers.protocol import AS_FOUND, JobKey, Layout, PotentialsFile


def engine_job(job: JobKey) -> Job:
    return Job(job.region, job.origin_region)


def preprocessor(
    network: Network, time_set: str | None, layout: Layout
) -> "potentials.Preprocessor":
    grid, horizon_s = layout
    return potentials.Preprocessor(network, grid=grid, horizon_s=horizon_s, time_set=time_set)


class LocalPotentials:
    """It has one `Preprocessor` for each set of travel times."""

    def __init__(self, network: Network) -> None:
        self.network = network
        self._preprocessors: dict[tuple[str | None, Layout], potentials.Preprocessor] = {}
        self._lock = threading.Lock()

    def layout(self, time_set: str | None) -> Layout:
        builder = self._preprocessor(time_set)
        return Layout(builder.grid, builder.horizon_s)

    def finished(self) -> set[JobKey]:
        if not (self.network.home and (self.network.home / "potentials").exists()):
            return set()  # Without loading the kernels.
        return {
            JobKey(time_set, job.region, job.origin_region)
            for time_set in (None, *self.network.time_sets)
            for job in self._preprocessor(time_set).finished()
        }

    def has(self, job: JobKey) -> bool:
        return self._preprocessor(job.time_set).has(engine_job(job))

    def region(self, time_set: str | None, place: Place, field: str) -> int:
        try:
            return self._preprocessor(time_set).region_of(place)
        except SurefootError as error:
            raise type(error)(error.message, field) from None

    def jobs(
        self, time_set: str | None, destinations: Iterable[Place], origin: Place | None
    ) -> list[JobKey]:
        """For the regions of `destinations`, or for all if there are none."""
        named = {self.region(time_set, place, "destinations") for place in destinations}
        origins = [None] if origin is None else [None, self.region(time_set, origin, "origin")]
        regions = sorted(named) or self._preprocessor(time_set).regions
        return [JobKey(time_set, region, start) for start in origins for region in regions]

    def read(self, job: JobKey) -> PotentialsFile:
        return PotentialsFile(
            job, self.layout(job.time_set), self._preprocessor(job.time_set).read(engine_job(job))
        )

    def install(self, file: PotentialsFile) -> None:
        builder, job = self._preprocessor(file.job.time_set, file.layout), engine_job(file.job)
        if file.content and not builder.has(job):
            builder.install(job, file.content)

    def _preprocessor(
        self, time_set: str | None, layout: Layout = AS_FOUND
    ) -> "potentials.Preprocessor":
        with self._lock:
            if (time_set, layout) not in self._preprocessors:
                self._preprocessors[time_set, layout] = preprocessor(self.network, time_set, layout)
            return self._preprocessors[time_set, layout]
