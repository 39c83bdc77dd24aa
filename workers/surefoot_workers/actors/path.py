"""The path actor: it searches for routes, with warm policies straight from the object store."""

import threading
import time

import ray

from surefoot_engine import Policy
from surefoot_workers.actors.answering import Answerer, adopted
from surefoot_workers.actors.questions import Question
from surefoot_workers.protocol import LOAN_S, Handle, PolicyKey, Ref

_FETCH_S = 1.0
"""A policy on another node has to be copied here once. That goes on after the wait has ended."""


class Loan:
    """A policy that a gateway has named lately. Its arrays lie in shared memory, uncopied."""

    def __init__(self, ref: Ref) -> None:
        self.ends = time.monotonic() + LOAN_S
        try:
            self.table: object = ray.get(ref, timeout=_FETCH_S)
        except ray.exceptions.RayError:
            self.table = None  # Its policy actor is gone. The corridor gives the same answer.


class PathActor(Answerer):
    def __init__(self, coordinator: Handle) -> None:
        self._loans: dict[PolicyKey, Loan] = {}
        super().__init__(coordinator)
        threading.Thread(target=self._return_loans, daemon=True).start()

    def _borrow(self, refs: dict[PolicyKey, Ref]) -> None:
        for key, ref in refs.items():
            self._loans[key] = Loan(ref)

    def _policy(self, question: Question, horizon_s: float | None) -> Policy | None:
        task = question.task
        loan = self._loans.get(task.key) if task.key and task.warm else None
        policy = adopted(question.router, loan.table) if loan and loan.table is not None else None
        return policy if policy and policy.horizon_s >= (horizon_s or 0) else None

    def _return_loans(self) -> None:
        """So that an evicted policy soon leaves the object store."""
        while True:
            time.sleep(LOAN_S / 4)
            now = time.monotonic()
            for key in list(self._loans):
                if self._loans[key].ends < now:
                    del self._loans[key]
