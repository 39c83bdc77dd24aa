"""What the coordinator keeps on its disk, so that its successor carries on from the same version.

The traffic outlasts the cluster. Which network is in force need not: a new cluster serves the one
that its first gateway reads. Every method may take a while.
"""

import shutil
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from surefoot_engine import (
    Network,
    SurefootError,
    TrafficReport,
    TrafficUpdate,
    apply_traffic,
    load_network,
    restore_traffic,
    save_network,
    save_traffic,
)
from surefoot_engine.internal import Claim, inherit_traffic, save_inherited_traffic, with_overlay
from surefoot_workers.errors import StartError
from surefoot_workers.protocol import NetworkId, Reloaded


def another_network() -> StartError:
    return StartError(
        "the cluster serves another network, or step, under this name; to change that, run "
        "surefoot reload on one of its gateways",
        "name",
    )


class Ledger:
    def __init__(self, home: Path, scratch: Path) -> None:
        self._home = home
        self._claim = Claim(home, keeps_state=True)
        self._id_file = scratch / "network-id"
        self._copies = scratch / "reloaded"
        """A folder for each, named by its first version. Not every gateway may have it yet."""

    def open(self, network: Network, its_id: NetworkId) -> tuple[Network, NetworkId]:
        """The newest version. A gateway's `network` counts unless one has been reloaded."""
        if reloaded := self._reloaded():
            return reloaded, NetworkId.of(reloaded)
        if self._id_file.exists() and self._id_file.read_text() not in ("", its_id.whole):
            raise another_network()
        restored = self._restore(network)
        self._note(its_id)
        return restored, its_id

    def update(self, network: Network, update: TrafficUpdate) -> tuple[Network, TrafficReport]:
        network, report = apply_traffic(network, update)
        save_traffic(network)
        return network, report

    def switch(self, old: Network, new: Network, new_id: NetworkId) -> tuple[Network, Reloaded]:
        """Makes `new` the version after `old`. Saving its traffic is what decides."""
        self._claim.renew()
        new, set_aside, note = inherit_traffic(old, new)
        copy = self._copies / str(new.version)
        try:
            save_network(new, copy)
            save_inherited_traffic(old, new)
        except BaseException:
            shutil.rmtree(copy, ignore_errors=True)
            raise
        for earlier in set(self._copies.iterdir()) - {copy}:
            shutil.rmtree(earlier, ignore_errors=True)
        self._note(new_id)  # In case the copy is lost.
        return new, Reloaded(new.version, new_id.whole, True, set_aside, note)

    def _reloaded(self) -> Network | None:
        for copy in sorted(self._copies.glob("[0-9]*"), key=lambda folder: -int(folder.name)):
            with suppress(SurefootError):
                network = restore_traffic(replace(load_network(copy), home=self._home))
                if network.version >= int(copy.name):
                    return network
            shutil.rmtree(copy, ignore_errors=True)  # Its reload was cut short.
        return None

    def _restore(self, network: Network) -> Network:
        """This disk decides. The gateway's traffic counts only where there is none yet."""
        stored = restore_traffic(replace(with_overlay(network, None), home=self._home))
        if stored.traffic or not network.traffic:
            return stored
        network = replace(network, home=self._home)
        save_traffic(network)
        return network

    def _note(self, its_id: NetworkId) -> None:
        with suppress(OSError):  # It only guards against a stranger, and is no reason not to serve.
            self._id_file.parent.mkdir(exist_ok=True)
            self._id_file.write_text(its_id.whole)
