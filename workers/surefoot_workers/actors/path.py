"""The path actor: it searches for routes, and keeps nothing between batches."""

from functools import cache

import ray

from surefoot_engine import Policy
from surefoot_workers.actors.answering import Answerer, adopted
from surefoot_workers.actors.questions import Policies, Question
from surefoot_workers.protocol import Batch, PolicyKey

_FETCH_S = 1.0
"""A policy on another node has to be copied here once. That goes on after the wait has ended."""


class PathActor(Answerer):
    def _policies(self, batch: Batch) -> Policies:
        @cache
        def table(key: PolicyKey) -> object:
            """The arrays lie in the object store's shared memory, and are not copied."""
            try:
                return ray.get(batch.policies[key], timeout=_FETCH_S)
            except ray.exceptions.RayError:
                return None  # Its policy actor is gone. The corridor gives the same answer.

        def hint(question: Question, horizon_s: float | None) -> Policy | None:
            key = question.task.key
            found = table(key) if key in batch.policies else None
            policy = None if found is None else adopted(question.router, found)
            return policy if policy and policy.horizon_s >= (horizon_s or 0) else None

        return hint
