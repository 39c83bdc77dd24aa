"""An actor's copy of the network, which it gets from the coordinator and never from a disk."""

from __future__ import annotations

import ctypes
import gc
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace
from weakref import WeakKeyDictionary

import ray

import surefoot_engine as engine  # Its Router loads numba, and so is named only when it is needed.
from surefoot_engine import TrafficRow, TrafficUpdate, apply_traffic, internal
from surefoot_engine.internal import Overlay, Topology, with_overlay
from surefoot_workers.actors import placement
from surefoot_workers.actors.local_potentials import LocalPotentials
from surefoot_workers.errors import unavailable
from surefoot_workers.protocol import Handle, JobKey, NetworkId, Pin, Published, Ref

_PIN_S = 30.0
"""How long an older version is kept after a matrix has last used it."""
_ids: WeakKeyDictionary[Topology, NetworkId] = WeakKeyDictionary()


def id_of(router: engine.Router) -> NetworkId:
    """For a router that stems from a replica."""
    return _ids[router.network.topology]


class Replica:
    """A restarted actor starts empty, and so begins with the newest version."""

    def __init__(self, coordinator: Handle, changed: Callable[[], object] = lambda: None) -> None:
        """`changed` is called after each switch to a newer version."""
        self._coordinator = coordinator
        self._changed = changed
        self._lock = threading.Lock()
        self._newest: engine.Router | None = None
        self._staged: engine.Router | None = None
        self._pinned: dict[int, tuple[engine.Router, float]] = {}
        self._has_own_disk = False
        self._mirroring = threading.Lock()
        self._mirrored: tuple[LocalPotentials, set[JobKey]] | None = None

    @property
    def version(self) -> int | None:
        return self._newest.network.version if self._newest else None

    @property
    def pin(self) -> Pin | None:
        if (newest := self._newest) is None:
            return None
        return Pin(newest.network.version, newest.network.traffic, id_of(newest))

    def router(self, at_least: int = 0) -> engine.Router:
        """For the newest version. A query keeps it, and so sees one version only."""
        while (newest := self._newest) is None or newest.network.version < at_least:
            # If the coordinator has just died, its successor has a new copy.
            with suppress(ray.exceptions.ObjectLostError):
                self.install(placement.ask(self._coordinator.newest))
        return newest

    def stage(self, network: NetworkId, stored: Ref) -> None:
        """Sets up a network that is about to be installed, while queries go on."""
        self.router()
        self._staged = self._load(network, stored)

    def unstage(self) -> None:
        self._staged = None

    def install(self, published: Published) -> None:
        """Builds the version aside and swaps it in. Calls may repeat, and come in any order."""
        pin = published.pin
        with self._lock:
            before = self._newest
            if before and before.network.version >= pin.version:
                return
            self._has_own_disk = published.home_node != placement.this_node()
            base = _among(pin.network, before, self._staged)
            self._newest = _at(base or self._load(pin.network, published.stored), pin.overlay)
            if self._staged and id_of(self._staged) == pin.network:
                self._staged = None
        if before:
            self._changed()

    def pinned(self, pin: Pin, stored: Ref) -> engine.Router:
        """For a version that may have been replaced, and its network too."""
        newest = self.router(pin.version)
        if newest.network.version == pin.version:
            return newest
        kept = {version: router for version, (router, _) in self._pinned.copy().items()}
        if (router := kept.get(pin.version)) is None:
            try:
                base = _among(pin.network, newest, *kept.values())
                router = _at(base or self._load(pin.network, stored), pin.overlay)
            except ray.exceptions.ObjectLostError:
                raise unavailable("the network that it began on is gone") from None
        self._pinned[pin.version] = router, time.monotonic()
        return router

    def drop_unused_pins(self) -> None:
        for version, (_, used) in self._pinned.copy().items():
            if time.monotonic() - used > _PIN_S:
                del self._pinned[version]

    def mirror(self) -> None:
        """Fetches the potentials that this node lacks. Queries find them by themselves."""
        network = self.router().network
        if not self._has_own_disk:
            return
        with self._mirroring:
            if not self._mirrored or self._mirrored[0].network.version < network.version:
                self._mirrored = LocalPotentials(network), set()
            local, have = self._mirrored
            while files := placement.ask(
                self._coordinator.potentials_files, local.network.version, have
            ):
                for file in files:
                    local.install(file)
                    have.add(file.job)

    def _load(self, its_id: NetworkId, stored: Ref) -> engine.Router:
        network = placement.fetch(stored)
        if self._has_own_disk:
            network = replace(network, home=placement.scratch_folder())
        _ids[network.topology] = its_id
        warm_up_updates(network)
        return _prepared(engine.Router(network, cache_bytes=0))


def warm_up_updates(network: engine.Network) -> None:
    """The first update would otherwise wait for imports and indexes, in every actor in turn."""
    row = TrafficRow(edge_index=0, mean_s=network.step_s * 10, sd_s=network.step_s)
    with suppress(engine.SurefootError):  # A network without edges.
        apply_traffic(network, TrafficUpdate.from_rows([row]))


def free_the_old_network() -> None:
    time.sleep(1.0)  # For the work that is still on it.
    gc.unfreeze()  # Or a cycle could keep it for good.
    gc.collect()
    gc.freeze()
    # Each thread has a heap of its own, and glibc would keep a network's worth in every one.
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)


def _among(network: NetworkId, *routers: engine.Router | None) -> engine.Router | None:
    return next((router for router in routers if router and id_of(router) == network), None)


def _at(router: engine.Router, overlay: Overlay | None) -> engine.Router:
    return engine.Router(with_overlay(router.network, overlay), cache_bytes=0)


def _prepared(router: engine.Router) -> engine.Router:
    """Pays for the set-up that the first query would otherwise wait for."""
    topology = router.network.topology
    internal.prepare_index(topology)
    if topology.edge_count:
        ends = topology.node_ids[topology.tail[0]], topology.node_ids[topology.head[0]]
        router.route(*ends, 0.0)
    return router
