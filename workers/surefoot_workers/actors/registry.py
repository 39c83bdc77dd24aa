"""The coordinator's list of the other actors."""

import asyncio
from collections import Counter
from importlib import import_module

import ray

from surefoot_engine.errors import InvalidArgumentError
from surefoot_workers import limits
from surefoot_workers.actors import placement
from surefoot_workers.errors import StartError
from surefoot_workers.protocol import PATH, POLICY, PREPROCESSOR, ROLES, Handle

_FIELDS = {POLICY: "policy_actors", PATH: "path_actors", PREPROCESSOR: "preprocessors"}
_THREADS = 32
"""Several gateways each keep a few calls open, and a cancellation must still get through."""


class ActorRegistry:
    def __init__(self, cache_bytes: int) -> None:
        self._cache_bytes = cache_bytes
        self._growing = asyncio.Lock()
        self._nodes: dict[str, Counter[str]] = {role: Counter() for role in ROLES}
        self.actors: dict[str, list[Handle]] = {role: [] for role in ROLES}
        """Those that have started, ready or not."""
        self.counts = dict.fromkeys(ROLES, 0)
        """How many of them may be given work."""

    @property
    def query_actors(self) -> list[Handle]:
        return self.actors[POLICY] + self.actors[PATH]

    async def recover(self) -> None:
        """Finds the actors that an earlier coordinator started."""
        names = set(await asyncio.to_thread(ray.util.list_named_actors))
        for role, actors in self.actors.items():
            while (name := f"{role}-{len(actors)}") in names:
                actors.append(await asyncio.to_thread(ray.get_actor, name))
            self.counts[role] = len(actors)

    async def grow(self, counts: dict[str, int]) -> None:
        """Returns when each role has at least that many actors, ready to answer."""
        async with self._growing:
            counts = {role: n for role, n in counts.items() if n > self.counts[role]}
            if not counts:
                return
            cores = await asyncio.to_thread(placement.cores_by_node)
            if not cores:
                raise StartError("no node of the cluster offers a core: start a worker node first")
            most = min(limits.MAX_ACTORS, int(limits.MAX_ACTORS_PER_CORE * sum(cores.values())))
            for role, count in counts.items():
                if count > most:
                    message = f"is {count}, and the limit for this cluster's cores is {most}"
                    raise InvalidArgumentError(message, _FIELDS[role])
            coordinator = ray.get_runtime_context().current_actor
            for role in sorted(counts):  # Path actors first: they have the most to do.
                while len(self.actors[role]) < counts[role]:
                    node = placement.emptiest(
                        cores, self._nodes[role], sum(self._nodes.values(), Counter())
                    )
                    actor = await asyncio.to_thread(self._start, role, node, coordinator)
                    self.actors[role].append(actor)
                    self._nodes[role][node] += 1
            await asyncio.gather(*(placement.ask_async(actor.ready) for actor in self.query_actors))
            self.counts |= counts

    def _start(self, role: str, node: str, coordinator: Handle) -> Handle:
        module = import_module(f"surefoot_workers.actors.{role}")
        kind = getattr(module, f"{role.title()}Actor")
        arguments = (coordinator, self._cache_bytes) if role == POLICY else (coordinator,)
        name = f"{role}-{len(self.actors[role])}"
        return placement.start_spread(kind, name, node, _THREADS, *arguments)
