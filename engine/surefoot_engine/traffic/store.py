"""The traffic in force, kept with its network as one file that each update replaces."""

import json
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from surefoot_engine.errors import DataError, InvalidArgumentError, StorageError, SurefootError
from surefoot_engine.network.distributions import Distributions
from surefoot_engine.network.network import Network
from surefoot_engine.network.overlay import Changes, Overlay
from surefoot_engine.network.segments import segments_of
from surefoot_engine.network.topology import Topology
from surefoot_engine.traffic.apply import base_digest, has_base, with_overlay
from surefoot_engine.util import durable
from surefoot_engine.util.files import reason

FILE = "traffic.npz"
FORMAT_VERSION = 1

_ARRAYS = [each.name for each in fields(Changes) if each.name != "given"]
_GIVEN = [each.name for each in fields(Distributions)]
_SET_ASIDE = "traffic-set-aside.npz"
_WAY_OUT = "delete it to return to the network's own travel times"


def save_traffic(network: Network) -> None:
    """Keeps the traffic of `network` under its `home`. It is on the disk when this returns."""
    overlay = network.traffic
    if network.home is None:
        raise InvalidArgumentError("has no folder in which to keep its traffic", "network")
    if overlay is None:
        return
    about = {"format": FORMAT_VERSION, "base": overlay.base, "version": overlay.version}
    header = json.dumps(about | {"sets": list(overlay.changes)})
    arrays: dict[str, Any] = {"header": np.frombuffer(header.encode(), np.uint8)}
    for number, changes in enumerate(overlay.changes.values()):
        arrays |= {f"{number}.{name}": getattr(changes, name) for name in _ARRAYS}
        arrays |= {f"{number}.given.{name}": getattr(changes.given, name) for name in _GIVEN}
    path = network.home / FILE
    with durable.writing(path), durable.locked(network.home):
        if path.exists():
            with _opened(path, network) as (stored, kept):
                if stored["version"] >= overlay.version:
                    if all(np.array_equal(kept.get(key), arrays[key]) for key in arrays):
                        return
                    raise StorageError(
                        f"{path} already holds version {stored['version']}: another process "
                        "updates this network's traffic"
                    )
        durable.remove_drafts(path)
        with durable.replacing(path) as file:
            np.savez(file, **arrays)


def restore_traffic(network: Network) -> Network:
    """`network` with the traffic kept under its `home`, if that is newer than its own."""
    if network.home is None or not (network.home / FILE).exists():
        return network
    with _opened(network.home / FILE, network) as (header, arrays):
        if header["version"] <= network.version:
            return network
        changes = {
            name: Changes(
                given=Distributions(*(arrays[f"{number}.given.{part}"] for part in _GIVEN)),
                **{part: arrays[f"{number}.{part}"] for part in _ARRAYS},
            )
            for number, name in enumerate(header["sets"])
        }
    return with_overlay(network, Overlay(header["base"], header["version"], changes))


@contextmanager
def _opened(path: Path, network: Network) -> Iterator[tuple[dict[str, Any], Any]]:
    """The header and arrays of the file. The zip format checks each array's CRC as it is read."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            if header["format"] != FORMAT_VERSION:
                raise DataError(
                    f"{path} has format {header['format']}, and this Surefoot reads format "
                    f"{FORMAT_VERSION}; upgrade Surefoot, or {_WAY_OUT}"
                )
            if not has_base(network, header["base"]):
                raise DataError(
                    f"{path} holds traffic for another network, or for this one before it was "
                    f"edited; {_WAY_OUT}"
                )
            yield header, arrays
    except DataError:
        raise
    except PermissionError as error:
        raise DataError(f"{path}: {reason(error)}") from None
    except (OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile):
        raise DataError(f"{path} is damaged; {_WAY_OUT}") from None


def hand_over_traffic(old: Network | None, new: Network) -> str | None:
    """After `new` has replaced `old` in its folder: says what became of any traffic kept there.

    `old` is None if it could not be read.
    """
    if new.home is None or not (path := new.home / FILE).exists():
        return None
    with suppress(DataError):
        restore_traffic(new)
        return None
    carried = None
    if old and _same_roads(old.topology, new.topology):
        with suppress(SurefootError):
            carried = _carried_over(restore_traffic(old).traffic, new)
    with durable.writing(path), durable.locked(new.home):
        path.replace(aside := path.with_name(_SET_ASIDE))
    if carried is None:
        return f"The stored traffic was for other roads, and no longer applies. It is in {aside}."
    save_traffic(carried)
    aside.unlink()
    return "The stored traffic, with its closures, now applies to the new travel times."


def _same_roads(old: Topology, new: Topology) -> bool:
    arrays = ((each.tail, each.head, segments_of(each).first) for each in (old, new))
    return list(old.node_ids) == list(new.node_ids) and all(map(np.array_equal, *arrays))


def _carried_over(overlay: Overlay | None, new: Network) -> Network | None:
    """A set that is new takes the changes of the default times."""
    if overlay is None:
        return None
    default = overlay.changes.get(None, Changes())
    changes = {name: overlay.changes.get(name, default) for name in (None, *new.time_sets)}
    return with_overlay(new, Overlay(base_digest(new), overlay.version + 1, changes))
