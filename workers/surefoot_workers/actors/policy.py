"""The policy actor: one shard of the warm policies.

It answers the questions that are look-ups in a whole-map policy. For routes it only hears, after
the fact, what was asked, and warms the policies of popular destinations in the background.
"""

import logging
import math
import threading
import time
from collections import Counter

from surefoot_engine import Cancellation, Policy, SurefootError
from surefoot_engine.internal import clock_of
from surefoot_workers.actors.policy_store import PolicyStore
from surefoot_workers.actors.popularity import POPULAR, Popularity
from surefoot_workers.actors.query_actor import QueryActor
from surefoot_workers.protocol import Description, Handle, Listing, PolicyKey, Revision, Use
from surefoot_workers.questions import Question
from surefoot_workers.tasks import keep_running_in_thread

_REPORT_EVERY_S = 0.5
_AFTER_A_FAULT_S = 5.0
"""A full object store, say, passes. The pause keeps a fault that lasts from taking the core."""


class PolicyActor(QueryActor):
    def __init__(self, coordinator: Handle, cache_bytes: int) -> None:
        self._store = PolicyStore(cache_bytes)
        self._changed = threading.Condition()
        self._popularity = Popularity()
        self._wanted: dict[PolicyKey, float] = {}
        """Horizons of the policies to warm, including the one that is being warmed."""
        self._unfit: dict[PolicyKey, tuple[float, float]] = {}
        """For policies that could not be kept: from which horizon on, and until when."""
        self._warming: PolicyKey | None = None
        self._demand: Counter[PolicyKey] = Counter()
        self._hits = self._misses = 0
        super().__init__(coordinator)
        keep_running_in_thread(self._warm_forever)

    def describe(self) -> Description:
        figures = self._store.figures() | {"hits": self._hits, "misses": self._misses}
        return super().describe()._replace(cache=figures)

    def _after_switch(self) -> None:
        """A stale policy is never used, but it is in the way, and its successor is wanted."""
        with self._changed:
            self._unfit.clear()
            for key, horizon_s in self._store.drop_stale(self._replica.router()).items():
                if self._popularity[key] >= POPULAR // 2:
                    self._want(key, horizon_s)

    def exchange(self, uses: dict[PolicyKey, Use], known: Revision) -> Listing:
        """Hears what a gateway was asked, and tells it which policies there are."""
        with self._changed:
            for key, use in uses.items():
                self._count(key, use.hits, use.misses)
                self._store.touch(key)
                if use.misses and self._earns_a_policy(key, use.horizon_s):
                    self._want(key, use.horizon_s)
            busy = bool(self._wanted)
        return self._store.listing(known, busy)._replace(warming=self._warming)

    def _policy(self, question: Question, horizon_s: float | None) -> Policy:
        key, router = question.task.key, question.router
        assert key and horizon_s is not None
        warm = self._store.find(router, key, horizon_s)
        policy = warm or self._store.build(
            router, key, horizon_s, question.longest_s, question.cancel
        )
        with self._changed:
            self._count(key, int(warm is not None), int(warm is None))
        return policy

    def _count(self, key: PolicyKey, hits: int, misses: int) -> None:
        self._hits += hits
        self._misses += misses
        self._popularity.add(key, hits + misses)
        if self._popularity[key] >= POPULAR:
            self._demand[key] += hits + misses

    def _earns_a_policy(self, key: PolicyKey, horizon_s: float) -> bool:
        unfit_s, until = self._unfit.get(key, (math.inf, 0.0))
        if self._popularity[key] < POPULAR or (horizon_s >= unfit_s and time.monotonic() < until):
            return False
        return key in self._store or self._popularity.earns_a_place(key, self._store.victim())

    def _want(self, key: PolicyKey, horizon_s: float) -> None:
        self._wanted[key] = max(horizon_s, self._wanted.get(key, 0.0))
        self._changed.notify()

    def _warm_forever(self) -> None:
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self._wanted, _REPORT_EVERY_S)
                demand, self._demand = self._demand, Counter()
                key = max(self._wanted, key=self._popularity.__getitem__, default=None)
                horizon_s = self._wanted[key] if key else 0.0
                # While it waited for its turn, others may have taken the room.
                victim = None if key in self._store else self._store.victim()
                skip = victim is not None and not self._popularity.earns_a_place(key, victim)
            if demand:
                self._coordinator.demand.remote(demand)
            if key is None:
                continue
            version = self._replica.version
            pause_s = 0.0 if skip else self._warm(key, horizon_s)
            with self._changed:
                if skip or (version == self._replica.version and self._wanted[key] <= horizon_s):
                    del self._wanted[key]
                    if pause_s:
                        self._unfit[key] = horizon_s, time.monotonic() + pause_s

    def _warm(self, key: PolicyKey, horizon_s: float) -> float:
        """How long not to try so far a horizon again on this version: 0 if the policy is kept."""
        self._warming = key
        try:
            router = self._replica.router().given(time_set=key.time_set, factor=1.0)
            if key.snap_radius_m is not None:
                router = router.given(snap_radius_m=key.snap_radius_m)
            clock = clock_of(router)
            horizon_s *= clock.least_factor
            self._store.build(router, key, horizon_s, clock.longest_s, Cancellation())
            return 0.0 if self._store.find(router, key, horizon_s) else math.inf
        except SurefootError:
            return math.inf
        except Exception:
            logging.exception("warming a policy failed")
            return _AFTER_A_FAULT_S
        finally:
            self._warming = None
