"""An actor's copy of the network, which it gets from the coordinator and never from a disk."""

from __future__ import annotations

import threading
from contextlib import suppress
from dataclasses import replace

import ray

import surefoot_engine as engine  # Its Router loads numba, and so is named only when it is needed.
from surefoot_engine import TrafficRow, TrafficUpdate, apply_traffic, internal
from surefoot_engine.internal import Overlay, with_overlay
from surefoot_workers.actors import placement
from surefoot_workers.actors.local_potentials import LocalPotentials
from surefoot_workers.protocol import Handle, JobKey, Pin


class Replica:
    """A restarted actor starts empty, and so begins with the newest version."""

    def __init__(self, coordinator: Handle) -> None:
        self._coordinator = coordinator
        self._lock = threading.Lock()
        self._newest: engine.Router | None = None
        self._pinned: engine.Router | None = None
        self._has_own_disk = False
        self._mirroring = threading.Lock()
        self._mirrored: tuple[LocalPotentials, set[JobKey]] | None = None

    @property
    def version(self) -> int | None:
        return self._newest.network.version if self._newest else None

    def router(self, at_least: int = 0) -> engine.Router:
        """For the newest version. A query keeps it, and so sees one version only."""
        newest = self._newest
        if newest is None or newest.network.version < at_least:
            with self._lock:
                newest = self._newest or self._load()
                if newest.network.version < at_least:
                    overlay = placement.ask(self._coordinator.pin).overlay
                    newest = self._newest = _at(newest, overlay)
        return newest

    def install(self, overlay: Overlay | None) -> None:
        """Builds the version aside and swaps it in. Calls may repeat, and come in any order."""
        self.router()
        with self._lock:
            assert self._newest
            if overlay and overlay.version > self._newest.network.version:
                self._newest = _at(self._newest, overlay)

    def pinned(self, pin: Pin) -> engine.Router:
        newest = self.router(pin.version)
        for router in newest, self._pinned:
            if router and router.network.version == pin.version:
                return router
        router = self._pinned = _at(newest, pin.overlay)
        return router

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

    def _load(self) -> engine.Router:
        while True:
            stored, overlay, node = placement.ask(self._coordinator.network)
            try:
                network = ray.get(stored)
                break
            except ray.exceptions.ObjectLostError:
                continue  # The coordinator has just died. Its successor has a new copy.
        self._has_own_disk = node != placement.this_node()
        if self._has_own_disk:
            network = replace(network, home=placement.scratch_folder())
        warm_up_updates(network)
        self._newest = _prepared(engine.Router(with_overlay(network, overlay), cache_bytes=0))
        return self._newest


def warm_up_updates(network: engine.Network) -> None:
    """The first update would otherwise wait for imports and indexes, in every actor in turn."""
    row = TrafficRow(edge_index=0, mean_s=network.step_s * 10, sd_s=network.step_s)
    with suppress(engine.SurefootError):  # A network without edges.
        apply_traffic(network, TrafficUpdate.from_rows([row]))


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
