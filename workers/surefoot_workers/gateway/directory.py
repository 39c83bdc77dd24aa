"""A gateway's copy of what one policy actor has warm, so that a warm route takes one hop."""

import asyncio
from collections import Counter
from contextlib import suppress

import ray

from surefoot_workers.actors.popularity import POPULAR
from surefoot_workers.protocol import Handle, Listing, PolicyKey, Ref, Revision, Use

_BUSY_S = 0.05
_QUIET_S = 0.5
_MOST_USES = 10_000
"""While the actor does not answer, no more destinations than this are counted."""
_MAX_DEATHS = 2
"""A policy that the actor was warming whenever it died is probably too large for its memory."""


class Directory:
    """It holds only what the actor holds, so that the actor's bound is the object store's too."""

    def __init__(self, actor: Handle) -> None:
        self._actor = actor
        self._revision = Revision()
        self._uses: dict[PolicyKey, Use] = {}
        self._warming: PolicyKey | None = None
        self._deaths: Counter[PolicyKey] = Counter()
        self._urgent = asyncio.Event()
        self.policies: dict[PolicyKey, Ref] = {}

    def note(self, key: PolicyKey, warm: bool, horizon_s: float) -> None:
        if key not in self._uses and len(self._uses) >= _MOST_USES:
            return
        if not warm and self._deaths[key] >= _MAX_DEATHS:
            return
        use = self._uses.setdefault(key, Use())
        use.hits += warm
        use.misses += not warm
        use.horizon_s = max(use.horizon_s, horizon_s)
        if use.misses == POPULAR:
            self._urgent.set()

    async def follow(self) -> None:
        while True:
            busy = await self.exchange()
            await asyncio.sleep(_BUSY_S)
            if not busy:
                with suppress(TimeoutError):
                    async with asyncio.timeout(_QUIET_S):
                        await self._urgent.wait()

    async def exchange(self) -> bool:
        """True if the actor is warming policies."""
        uses, self._uses = self._uses, {}
        self._urgent.clear()
        known = self._revision
        try:
            listing: Listing = await self._actor.exchange.remote(uses, known)
        except ray.exceptions.RayError:
            self._revision, self.policies = Revision(), {}
            self._died()
            return False
        if self._revision.incarnation not in ("", listing.revision.incarnation):
            self._died()  # It may have been replaced between two exchanges.
        self._warming = listing.warming
        if listing.keys is not None and known == self._revision:
            refs = self.policies | listing.added
            self._revision, self.policies = listing.revision, {k: refs[k] for k in listing.keys}
        return listing.busy

    def _died(self) -> None:
        key, self._warming = self._warming, None
        if key is not None:
            self._deaths[key] += 1
            if self._deaths[key] >= _MAX_DEATHS:
                self._uses.pop(key, None)  # What was asked while the actor was dying.
