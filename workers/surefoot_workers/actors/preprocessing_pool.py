"""The coordinator's side of preprocessing: it hands out jobs, and keeps and shares the results."""

import asyncio
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

import ray

from surefoot.results import Place
from surefoot.v1 import status_pb2
from surefoot_engine import Network, SurefootError
from surefoot_workers.actors import placement
from surefoot_workers.actors.job_queue import JobQueue
from surefoot_workers.actors.local_potentials import LocalPotentials
from surefoot_workers.actors.registry import ActorRegistry
from surefoot_workers.errors import call_error
from surefoot_workers.protocol import PREPROCESSOR, Handle, JobKey, PolicyKey, PotentialsFile
from surefoot_workers.tasks import Tasks

_NAMED_DEMAND = 16
"""A region that an operator names counts as this many requests."""
_FILES_AT_ONCE = 32
_SHARE_S = 5.0


@dataclass(eq=False)
class VersionJobs:
    """The work for one network version. A late result finds its own version, and harms no other."""

    local: LocalPotentials
    jobs: JobQueue
    scanned: asyncio.Event

    @property
    def version(self) -> int:
        return self.local.network.version


class PreprocessingPool:
    def __init__(self, registry: ActorRegistry) -> None:
        self._registry = registry
        self._tasks = Tasks()
        self._actors_in_use = 0
        self._work = asyncio.Event()
        self._current: VersionJobs

    def use(self, network: Network, *, same_roads: bool) -> None:
        """Starts on a new version. Other roads have other regions, so their jobs are dropped."""
        jobs, sets = JobQueue(), {None, *network.time_sets}
        if same_roads:
            jobs = self._current.jobs.successor(lambda job: job.time_set in sets)
        self._current = VersionJobs(LocalPotentials(network), jobs, asyncio.Event())
        for actor in self._registry.actors[PREPROCESSOR]:
            actor.abandon.remote(network.version)
        self._tasks.start(self._scan(self._current))

    def use_new_actors(self) -> None:
        """Puts new actors to work."""
        actors = self._registry.actors[PREPROCESSOR]
        for actor in actors[self._actors_in_use :]:
            self._tasks.keep_running(self._feed, actor)
        self._actors_in_use = len(actors)

    async def demand(self, requests: Counter[PolicyKey]) -> None:
        if not self._actors_in_use:
            return
        local = self._current.local
        for (time_set, destination, _), count in requests.items():
            with suppress(SurefootError):
                region = await asyncio.to_thread(local.region, time_set, destination, "place")
                self._want(JobKey(time_set, region), count)

    async def request(
        self, time_set: str | None, destinations: list[Place], origin: Place | None
    ) -> None:
        for job in await asyncio.to_thread(
            self._current.local.jobs, time_set, destinations, origin
        ):
            self._want(job, _NAMED_DEMAND if destinations else 1, again=True)

    def note(self, version: int, job: JobKey, fraction: float) -> None:
        if version == self._current.version and job in self._current.jobs.running:
            self._current.jobs.running[job] = fraction

    async def progress(self) -> status_pb2.Preprocessing:
        current = await self._scanned()
        jobs = current.jobs
        return status_pb2.Preprocessing(
            network_version=current.version,
            queued=len(jobs.waiting),
            running=[
                status_pb2.RunningJob(fraction=fraction, **job._asdict())
                for job, fraction in jobs.running.items()
            ],
            finished=len(jobs.finished),
            failed=len(jobs.failed),
            error=next(reversed(jobs.failed.values()), None),
        )

    async def potentials_files(self, version: int, have: set[JobKey]) -> list[PotentialsFile]:
        """Some of the stored potentials that a node with another disk still lacks."""
        current = await self._scanned()
        missing = list(current.jobs.stored - have) if version == current.version else []
        return await asyncio.to_thread(list, map(current.local.read, missing[:_FILES_AT_ONCE]))

    def _want(self, job: JobKey, demand: int, again: bool = False) -> None:
        self._current.jobs.want(job, demand, again=again)
        self._work.set()

    async def _scanned(self) -> VersionJobs:
        current = self._current
        await current.scanned.wait()
        return current

    async def _scan(self, current: VersionJobs) -> None:
        try:
            for job in await asyncio.to_thread(current.local.finished):
                current.jobs.acknowledge(job)
        finally:
            current.scanned.set()
            self._work.set()

    async def _feed(self, actor: Handle) -> None:
        while True:
            current = await self._scanned()
            if current is not self._current:
                continue
            if not current.jobs.waiting:
                self._work.clear()
                await self._work.wait()
                continue
            job = current.jobs.take()
            try:
                await self._run(actor, current, job)
            except (ray.exceptions.RayActorError, ray.exceptions.OutOfMemoryError):
                current.jobs.give_back(job)
                self._work.set()
                await placement.until_ready(actor)
            except Exception as error:
                current.jobs.fail(job, call_error(error).message)

    async def _run(self, actor: Handle, current: VersionJobs, job: JobKey) -> None:
        local = current.local
        if not await asyncio.to_thread(local.has, job):
            layout = local.layout(job.time_set)
            content = await actor.build.remote(current.version, job, layout)
            if content is None or current is not self._current:
                return  # The next version has the job.
            await asyncio.to_thread(local.install, PotentialsFile(job, layout, content))
        current.jobs.stored.add(job)
        # An actor that misses this catches up by itself.
        with suppress(TimeoutError):
            async with asyncio.timeout(_SHARE_S):
                calls = (actor.mirror.remote() for actor in self._registry.query_actors)
                await asyncio.gather(*calls, return_exceptions=True)
        current.jobs.acknowledge(job)
