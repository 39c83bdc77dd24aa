"""What policy and path actors share: a replica of the network, and the work on a batch."""

import gc
import logging
import pickle
import threading
import time
from collections import deque

from surefoot_engine import Cancellation, Policy, Router, SurefootError
from surefoot_engine.internal import compile_kernels
from surefoot_workers import reading
from surefoot_workers.actors import placement
from surefoot_workers.actors.replica import Replica, free_the_old_network, id_of
from surefoot_workers.errors import CallError, call_error, too_late
from surefoot_workers.protocol import (
    Batch,
    BatchDone,
    Description,
    Handle,
    NetworkId,
    Outcome,
    PolicyKey,
    Published,
    Ref,
    SharedPolicy,
    Task,
)
from surefoot_workers.questions import RPCS, Question
from surefoot_workers.tasks import keep_running_in_thread


class QueryActor:
    """Its methods run on several threads, so that a query can be cancelled while it runs."""

    def __init__(self, coordinator: Handle) -> None:
        self._coordinator = coordinator
        self._changed_version = threading.Event()
        self._replica = Replica(coordinator, self._changed_version.set)
        self._running: dict[int, Cancellation] = {}
        self._cancelled: deque[int] = deque(maxlen=256)
        self._starting = threading.Lock()
        self._started = False
        # After a restart, nobody may be there to ask for it.
        keep_running_in_thread(self.ready)

    def ready(self) -> None:
        with self._starting:
            if not self._started:
                compile_kernels()
                self._replica.router()
                gc.freeze()  # A full collection would walk all of numba, in the middle of a query.
                self._started = True
                keep_running_in_thread(self._follow_versions)

    def describe(self) -> Description:
        return placement.describe(self._replica.pin, self._started)

    def stage(self, network: NetworkId, stored: list[Ref]) -> None:
        """The reference comes in a list, or Ray would fetch it before the call."""
        self._replica.stage(network, *stored)

    def unstage(self) -> None:
        self._replica.unstage()

    def install(self, published: Published) -> None:
        self._replica.install(published)

    def mirror(self) -> None:
        self._replica.mirror()

    def cancel(self, task_ids: list[int]) -> None:
        self._cancelled.extend(task_ids)  # This call can overtake the batch that it is about.
        for task_id in task_ids:
            if running := self._running.get(task_id):
                running.cancel()

    def answer(
        self,
        pickled: bytes,
        leased: dict[PolicyKey, Ref] | None = None,
        networks: dict[NetworkId, Ref] | None = None,
    ) -> bytes:
        """`networks` has those that the batch's matrices began on."""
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
            outcomes.append(Outcome(too_late()) if expired else self._try(task, router, networks))
        return pickle.dumps(BatchDone(outcomes, router.network.version, id_of(router).roads))

    def _follow_versions(self) -> None:
        """The chores after a switch, which no update needs to wait for."""
        network = id_of(self._replica.router())
        while True:
            self._changed_version.clear()
            self._after_switch()
            before, network = network, id_of(self._replica.router())
            if network != before:
                free_the_old_network()
            self.mirror()
            self._changed_version.wait()

    def _after_switch(self) -> None:
        """Only policy actors keep anything that a new version outdates."""

    def _take_leases(self, refs: dict[PolicyKey, Ref]) -> None:
        """Only path actors are leased policies."""

    def _policy(self, question: Question, horizon_s: float | None) -> Policy | None:
        raise NotImplementedError

    def _try(self, task: Task, router: Router, networks: dict[NetworkId, Ref] | None) -> Outcome:
        cancel = self._running[task.id] = Cancellation()
        try:
            if task.id in self._cancelled:
                cancel.cancel()
            cancel.check()
            rpc = RPCS[task.method]
            request = rpc.request_type.FromString(task.request)
            if task.part and networks:
                router = self._replica.pinned(task.part.pin, networks[task.part.pin.network])
            if task.roads and task.roads != id_of(router).roads:
                request.ClearField("came_by")  # On these roads, that number is another edge.
            if given := reading.conditions(request.conditions):
                router = router.given(**given)
            return rpc.answer(Question(task, request, router, cancel), self._policy)
        except Exception as error:
            if not isinstance(error, SurefootError | CallError):
                logging.exception("a %s request failed", task.method)
            return Outcome(call_error(error))
        finally:
            self._running.pop(task.id, None)


def adopted(router: Router, shared: SharedPolicy) -> Policy | None:
    """None if it was made for another network, or for other travel times."""
    try:
        return router.adopt(shared.table) if shared.network == id_of(router) else None
    except SurefootError:
        return None
