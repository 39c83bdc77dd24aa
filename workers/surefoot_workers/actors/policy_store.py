"""A policy actor's warm policies: in the object store, and bounded in bytes."""

import secrets
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import ray

from surefoot_engine import Cancellation, Policy, Router
from surefoot_engine.internal import ByteCache
from surefoot_engine.limits import DEFAULT_HORIZON_S
from surefoot_workers.actors.query_actor import adopted
from surefoot_workers.actors.replica import id_of
from surefoot_workers.protocol import Listing, PolicyKey, Ref, Revision, SharedPolicy

_HEADROOM = 1.25
"""The next request may well have a little more time."""


class Entry(NamedTuple):
    ref: Ref
    shared: SharedPolicy
    horizon_s: float
    """In the network's own times, before any factor."""
    version: int
    revision: int


def _fits(router: Router, key: PolicyKey, entry: Entry) -> bool:
    has_set = key.time_set is None or key.time_set in router.network.time_sets
    return has_set and adopted(router.given(time_set=key.time_set), entry.shared) is not None


class PolicyStore:
    def __init__(self, capacity_bytes: int) -> None:
        self._cache: ByteCache[PolicyKey, Entry] = ByteCache(capacity_bytes)
        self._entries: dict[PolicyKey, Entry] = {}  # The same, to look at without touching.
        self._lock = threading.Lock()
        self._turns: WeakValueDictionary[PolicyKey, threading.Semaphore] = WeakValueDictionary()
        self._revision = Revision(secrets.token_hex(8), 0)
        self._last_bytes = 0
        self._built = self._evicted = 0

    def __contains__(self, key: object) -> bool:
        return key in self._entries

    def find(self, router: Router, key: PolicyKey, horizon_s: float) -> Policy | None:
        entry = self._cache.get(key)
        policy = adopted(router, entry.shared) if entry else None
        return policy if policy and policy.horizon_s >= horizon_s else None

    def touch(self, key: PolicyKey) -> None:
        self._cache.get(key)

    def build(
        self,
        router: Router,
        key: PolicyKey,
        horizon_s: float,
        longest_s: float,
        cancel: Cancellation,
    ) -> Policy:
        """Callers that want the same policy at the same time share one computation."""
        with self._turn(key, cancel):
            if policy := self.find(router, key, horizon_s):
                return policy
            if horizon_s <= DEFAULT_HORIZON_S:  # Headroom must not cost it the use of potentials.
                longest_s = min(longest_s, DEFAULT_HORIZON_S)
            policy = router.policy(
                key.destination, min(horizon_s * _HEADROOM, longest_s), cancel=cancel
            )
            self._keep(key, policy.table, router)
            return policy

    def victim(self) -> PolicyKey | None:
        """What one more policy would probably evict."""
        room = self._cache.capacity_bytes - self._cache.used_bytes
        return None if room >= self._last_bytes else next(iter(self._cache.keys()), None)

    def drop_stale(self, router: Router) -> dict[PolicyKey, float]:
        """Drops the policies for other travel times than the router's, and gives their horizons."""
        with self._lock:
            stale = {
                key: entry.horizon_s
                for key, entry in self._entries.items()
                if entry.version < router.network.version and not _fits(router, key, entry)
            }
            for key in stale:
                self._cache.discard(key)
                del self._entries[key]
                self._advance()
            return stale

    def listing(self, known: Revision, busy: bool) -> Listing:
        with self._lock:
            if known == self._revision:
                return Listing(known, {}, None, busy)
            since = known.changes if known.incarnation == self._revision.incarnation else 0
            added = {key: e.ref for key, e in self._entries.items() if e.revision > since}
            return Listing(self._revision, added, list(self._entries), busy)

    def figures(self) -> dict[str, int]:
        return {
            "policies": len(self._cache),
            "used_bytes": self._cache.used_bytes,
            "capacity_bytes": self._cache.capacity_bytes,
            "built": self._built,
            "evicted": self._evicted,
        }

    def _keep(self, key: PolicyKey, table: Any, router: Router) -> None:
        self._built += 1
        if table.nbytes > self._cache.capacity_bytes:
            return
        ref = ray.put(SharedPolicy(id_of(router), table))
        shared = ray.get(ref)  # This actor, too, reads the one copy in the object store.
        network = router.network
        with self._lock:
            if key in self._entries and self._entries[key].version > network.version:
                return
            horizon_s = table.horizon_steps * network.step_s
            entry = self._entries[key] = Entry(
                ref, shared, horizon_s, network.version, self._advance()
            )
            self._last_bytes = table.nbytes
            for evicted in self._cache.put(key, entry, table.nbytes):
                del self._entries[evicted]
                self._evicted += 1

    def _advance(self) -> int:
        self._revision = self._revision._replace(changes=self._revision.changes + 1)
        return self._revision.changes

    @contextmanager
    def _turn(self, key: PolicyKey, cancel: Cancellation) -> Iterator[None]:
        with self._lock:
            turn = self._turns.setdefault(key, threading.Semaphore())
        while not turn.acquire(timeout=0.05):
            cancel.check()
        try:
            yield
        finally:
            turn.release()
