"""What policy and path actors share: a replica of the network, and the work on a batch."""

import gc
import logging
import pickle
import threading
import time
from collections import deque

from surefoot_engine import Cancellation, Policy, Router, SurefootError
from surefoot_engine.internal import Overlay, compile_kernels
from surefoot_workers import reading
from surefoot_workers.actors import placement
from surefoot_workers.actors.replica import Replica
from surefoot_workers.errors import CallError, call_error, too_late
from surefoot_workers.protocol import (
    Batch,
    BatchDone,
    Description,
    Handle,
    Outcome,
    PolicyKey,
    Ref,
    Task,
)
from surefoot_workers.questions import RPCS, Question


class QueryActor:
    """Its methods run on several threads, so that a query can be cancelled while it runs."""

    def __init__(self, coordinator: Handle) -> None:
        self._coordinator = coordinator
        self._replica = Replica(coordinator)
        self._running: dict[int, Cancellation] = {}
        self._cancelled: deque[int] = deque(maxlen=256)
        self._starting = threading.Lock()
        self._started = False
        # After a restart, nobody may be there to ask for it.
        threading.Thread(target=self.ready, daemon=True).start()

    def ready(self) -> None:
        with self._starting:
            if not self._started:
                compile_kernels()
                self._replica.router()
                gc.freeze()  # A full collection would walk all of numba, in the middle of a query.
                self._started = True
                threading.Thread(target=self.mirror, daemon=True).start()

    def describe(self) -> Description:
        return placement.describe(self._replica.version)

    def install(self, overlay: Overlay | None) -> None:
        self._replica.install(overlay)
        threading.Thread(target=self.mirror, daemon=True).start()

    def mirror(self) -> None:
        self._replica.mirror()

    def cancel(self, task_ids: list[int]) -> None:
        self._cancelled.extend(task_ids)  # This call can overtake the batch that it is about.
        for task_id in task_ids:
            if running := self._running.get(task_id):
                running.cancel()

    def answer(self, pickled: bytes, leased: dict[PolicyKey, Ref] | None = None) -> bytes:
        arrived = time.monotonic()
        batch: Batch = pickle.loads(pickled)
        router = self._replica.router(batch.version)
        self._take_leases(leased or {})
        outcomes: list[Outcome] = []
        for task in batch.tasks:
            spent_s = time.monotonic() - arrived
            if outcomes and spent_s > batch.slice_s:
                break
            expired = spent_s > task.time_left_s
            outcomes.append(Outcome(too_late()) if expired else self._try(task, router))
        return pickle.dumps(BatchDone(outcomes, router.network.version))

    def _take_leases(self, refs: dict[PolicyKey, Ref]) -> None:
        """Only path actors are leased policies."""

    def _policy(self, question: Question, horizon_s: float | None) -> Policy | None:
        raise NotImplementedError

    def _try(self, task: Task, router: Router) -> Outcome:
        cancel = self._running[task.id] = Cancellation()
        try:
            if task.id in self._cancelled:
                cancel.cancel()
            cancel.check()
            rpc = RPCS[task.method]
            request = rpc.request_type.FromString(task.request)
            if task.part:
                router = self._replica.pinned(task.part.pin)
            if given := reading.conditions(request.conditions):
                router = router.given(**given)
            return rpc.answer(Question(task, request, router, cancel), self._policy)
        except Exception as error:
            if not isinstance(error, SurefootError | CallError):
                logging.exception("a %s request failed", task.method)
            return Outcome(call_error(error))
        finally:
            self._running.pop(task.id, None)


def adopted(router: Router, table: object) -> Policy | None:
    """None if the table was made for other travel times."""
    try:
        return router.adopt(table)  # type: ignore[arg-type]
    except SurefootError:
        return None
