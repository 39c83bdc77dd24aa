"""The preprocessing actor: it builds the potentials of one region at a time, at low priority."""

import os
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

from surefoot_engine import Cancellation
from surefoot_workers.actors import placement
from surefoot_workers.actors.local_potentials import engine_job, preprocessor
from surefoot_workers.actors.replica import Replica
from surefoot_workers.protocol import Description, Handle, JobKey, Layout

_REPORT_EVERY_S = 0.25


class PreprocessorActor:
    """It loads the engine and the network with its first job, and so costs little until then."""

    def __init__(self, coordinator: Handle) -> None:
        self._coordinator = coordinator
        self._replica = Replica(coordinator)
        self._thread = ThreadPoolExecutor(1, initializer=_yield_to_queries)
        self._running: tuple[int, Cancellation] | None = None

    def ready(self) -> None:
        """Returning is the answer."""

    def describe(self) -> Description:
        return placement.describe(self._replica.pin, ready=True)

    def abandon(self, version: int) -> None:
        """Stops a job that is for an older version than this."""
        if self._running and self._running[0] < version:
            self._running[1].cancel()

    def build(self, version: int, job: JobKey, layout: Layout) -> bytes | None:
        """The finished file, or None if the travel times have changed since the job was made."""
        cancel, reported = Cancellation(), 0.0
        self._running = version, cancel
        network = self._replica.router(version).network
        if network.version != version:
            return None

        def progress(done: int, total: int) -> None:
            nonlocal reported
            if time.monotonic() - reported > _REPORT_EVERY_S:
                reported = time.monotonic()
                self._coordinator.job_progress.remote(version, job, done / total)

        build = preprocessor(network, job.time_set, layout).build
        return self._thread.submit(
            build, engine_job(job), progress=progress, cancel=cancel
        ).result()


def _yield_to_queries() -> None:
    """On Linux only this thread is slowed, and the actor still answers calls promptly."""
    who = threading.get_native_id() if sys.platform == "linux" else 0
    os.setpriority(os.PRIO_PROCESS, who, 19)
