"""The queue of preprocessing jobs: no duplicates, the most wanted first, and acknowledged."""

from collections import Counter
from collections.abc import Callable

from surefoot_workers.protocol import JobKey

MAX_DEATHS = 3
"""A job that has been with this many dying actors is probably what kills them."""


class JobQueue:
    """The jobs of one network version. One that is handed out stays until it is acknowledged."""

    def __init__(self) -> None:
        self._demand: Counter[JobKey] = Counter()
        self._deaths: Counter[JobKey] = Counter()
        self.waiting: dict[JobKey, None] = {}
        """In the order of arrival, which decides between equals."""
        self.running: dict[JobKey, float] = {}
        """The share of each that is done."""
        self.stored: set[JobKey] = set()
        """Those that have a file, even while it is still on its way to other nodes."""
        self.finished: set[JobKey] = set()
        self.failed: dict[JobKey, str] = {}

    def want(self, job: JobKey, demand: int, *, again: bool = False) -> None:
        """With `again`, a job that has failed gets another chance."""
        self._demand[job] += demand
        if again:
            self.failed.pop(job, None)
        if not (job in self.running or job in self.finished or job in self.failed):
            self.waiting[job] = None

    def take(self) -> JobKey:
        job = max(self.waiting, key=self._demand.__getitem__)
        del self.waiting[job]
        self.running[job] = 0.0
        return job

    def acknowledge(self, job: JobKey) -> None:
        """Also for a job that is found done, and was never handed out."""
        self.running.pop(job, None)
        self.waiting.pop(job, None)
        self.stored.add(job)
        self.finished.add(job)

    def fail(self, job: JobKey, cause: str) -> None:
        del self.running[job]
        self.failed[job] = cause

    def give_back(self, job: JobKey) -> None:
        """Its actor has died."""
        self._deaths[job] += 1
        if self._deaths[job] >= MAX_DEATHS:
            self.fail(job, f"{self._deaths.pop(job)} actors died while they had this job")
        else:
            del self.running[job]
            self.waiting[job] = None

    def successor(self, applies: Callable[[JobKey], bool] = lambda job: True) -> "JobQueue":
        """The queue for new travel times: what is unfinished, and the regions in use.

        Demand halves each time, so a region that nobody asks for any more drops out.
        """
        following = JobQueue()
        for job in filter(applies, (*self.running, *self.waiting)):
            following.want(job, 0)
        for job, demand in self._demand.items():
            if demand and applies(job):
                following.want(job, demand // 2)
        return following
