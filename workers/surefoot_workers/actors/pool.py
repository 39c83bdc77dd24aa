"""The coordinator's side of preprocessing: it hands out jobs, and keeps and shares the results."""

import asyncio
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass

import ray

from surefoot.v1 import status_pb2
from surefoot_engine import Network, SurefootError
from surefoot_engine.network.places import Place
from surefoot_workers.actors import placement
from surefoot_workers.actors.crew import Crew
from surefoot_workers.actors.job_queue import JobQueue
from surefoot_workers.actors.shelves import Shelves
from surefoot_workers.errors import call_error
from surefoot_workers.protocol import PREPROCESSOR, Handle, JobKey, Parcel, PolicyKey
from surefoot_workers.tasks import Tasks

_NAMED_DEMAND = 16
"""A region that an operator names counts as this many requests."""
_PARCELS_AT_ONCE = 32
_SHARE_S = 5.0


@dataclass(eq=False)
class Round:
    """The work for one network version. A late result finds its own round, and harms no other."""

    shelves: Shelves
    jobs: JobQueue
    surveyed: asyncio.Event

    @property
    def version(self) -> int:
        return self.shelves.network.version


class Pool:
    def __init__(self, crew: Crew) -> None:
        self._crew = crew
        self._tasks = Tasks()
        self._staffed = 0
        self._work = asyncio.Event()
        self._round: Round

    def use(self, network: Network) -> None:
        """Starts on a new version."""
        jobs = self._round.jobs.successor() if hasattr(self, "_round") else JobQueue()
        self._round = Round(Shelves(network), jobs, asyncio.Event())
        for actor in self._crew.actors[PREPROCESSOR]:
            actor.abandon.remote(network.version)
        self._tasks.start(self._survey(self._round))

    def staff(self) -> None:
        """Puts new actors to work."""
        actors = self._crew.actors[PREPROCESSOR]
        for actor in actors[self._staffed :]:
            self._tasks.start(self._employ(actor))
        self._staffed = len(actors)

    async def demand(self, requests: Counter[PolicyKey]) -> None:
        if not self._staffed:
            return
        shelves = self._round.shelves
        for (time_set, destination), count in requests.items():
            with suppress(SurefootError):
                region = await asyncio.to_thread(shelves.region, time_set, destination, "place")
                self._want(JobKey(time_set, region), count)

    async def request(
        self, time_set: str | None, destinations: list[Place], origin: Place | None
    ) -> None:
        for job in await asyncio.to_thread(
            self._round.shelves.jobs, time_set, destinations, origin
        ):
            self._want(job, _NAMED_DEMAND if destinations else 1, again=True)

    def note(self, version: int, job: JobKey, fraction: float) -> None:
        if version == self._round.version and job in self._round.jobs.running:
            self._round.jobs.running[job] = fraction

    async def progress(self) -> status_pb2.Preprocessing:
        current = await self._surveyed()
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

    async def parcels(self, version: int, have: set[JobKey]) -> list[Parcel]:
        """Some of the stored potentials that a node with another disk still lacks."""
        current = await self._surveyed()
        missing = list(current.jobs.stored - have) if version == current.version else []
        return await asyncio.to_thread(list, map(current.shelves.pack, missing[:_PARCELS_AT_ONCE]))

    def _want(self, job: JobKey, demand: int, again: bool = False) -> None:
        self._round.jobs.want(job, demand, again=again)
        self._work.set()

    async def _surveyed(self) -> Round:
        current = self._round
        await current.surveyed.wait()
        return current

    async def _survey(self, current: Round) -> None:
        try:
            for job in await asyncio.to_thread(current.shelves.finished):
                current.jobs.acknowledge(job)
        finally:
            current.surveyed.set()
            self._work.set()

    async def _employ(self, actor: Handle) -> None:
        while True:
            current = await self._surveyed()
            if current is not self._round:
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

    async def _run(self, actor: Handle, current: Round, job: JobKey) -> None:
        shelves = current.shelves
        if not await asyncio.to_thread(shelves.has, job):
            layout = shelves.layout(job.time_set)
            content = await actor.build.remote(current.version, job, layout)
            if content is None or current is not self._round:
                return  # The next round has the job.
            await asyncio.to_thread(shelves.unpack, Parcel(job, layout, content))
        current.jobs.stored.add(job)
        # An actor that misses this catches up by itself.
        with suppress(TimeoutError):
            async with asyncio.timeout(_SHARE_S):
                calls = (actor.mirror.remote() for actor in self._crew.answerers)
                await asyncio.gather(*calls, return_exceptions=True)
        current.jobs.acknowledge(job)
