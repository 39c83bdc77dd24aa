"""The path actor: it searches for routes, with warm policies straight from the object store."""

import time

import ray

from surefoot_engine import Policy
from surefoot_workers.actors import placement
from surefoot_workers.actors.query_actor import QueryActor, adopted
from surefoot_workers.protocol import LEASE_S, Handle, PolicyKey, Ref, SharedPolicy
from surefoot_workers.questions import Question
from surefoot_workers.tasks import keep_running_in_thread

_FETCH_S = 1.0
"""A policy on another node has to be copied here once. That goes on after the wait has ended."""


class Lease:
    """A policy that a gateway has named lately. Its arrays lie in shared memory, uncopied."""

    def __init__(self, ref: Ref) -> None:
        self.ends = time.monotonic() + LEASE_S
        try:
            self.shared: SharedPolicy | None = placement.fetch(ref, _FETCH_S)
        except ray.exceptions.RayError:
            self.shared = None  # Its policy actor is gone. The corridor gives the same answer.


class PathActor(QueryActor):
    def __init__(self, coordinator: Handle) -> None:
        self._leases: dict[PolicyKey, Lease] = {}
        super().__init__(coordinator)
        keep_running_in_thread(self._let_go)

    def _take_leases(self, refs: dict[PolicyKey, Ref]) -> None:
        for key, ref in refs.items():
            self._leases[key] = Lease(ref)

    def _policy(self, question: Question, horizon_s: float | None) -> Policy | None:
        task = question.task
        lease = self._leases.get(task.key) if task.key and task.warm else None
        policy = adopted(question.router, lease.shared) if lease and lease.shared else None
        return policy if policy and policy.horizon_s >= (horizon_s or 0) else None

    def _let_go(self) -> None:
        """So that an evicted policy, or a replaced network, soon leaves the object store."""
        while True:
            time.sleep(LEASE_S / 4)
            self._replica.drop_unused_pins()
            now = time.monotonic()
            for key in list(self._leases):
                if self._leases[key].ends < now:
                    del self._leases[key]
