"""The traffic in force, kept with its network as one file that each update replaces.

A running service owns that file. A network that is saved over the one that it serves only leaves a
notice, and the traffic passes to the new network when that is first used.
"""

import hashlib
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
from surefoot_engine.network.segments import kept_with, segments_of
from surefoot_engine.network.topology import Topology
from surefoot_engine.traffic.apply import base_digest, has_base, with_overlay
from surefoot_engine.traffic.claims import is_served
from surefoot_engine.util import durable
from surefoot_engine.util.files import reason

FILE = "traffic.npz"
FORMAT_VERSION = 1

_ARRAYS = [each.name for each in fields(Changes) if each.name != "given"]
_GIVEN = [each.name for each in fields(Distributions)]
_SET_ASIDE = "traffic-set-aside.npz"
_NOTICE = "network-replaced.json"
_WAY_OUT = "delete it to return to the network's own travel times"
_SAME_ROADS = "The stored traffic, with its closures, now applies to the new travel times."
_OTHER_ROADS = "The stored traffic was for other roads, and no longer applies. It is in {}."


def save_traffic(network: Network) -> None:
    """Keeps the traffic of `network` under its `home`. It is on the disk when this returns."""
    overlay = network.traffic
    if network.home is None:
        raise InvalidArgumentError("has no folder in which to keep its traffic", "network")
    if overlay is None:
        return
    if is_served(network.home):
        raise StorageError(
            f"{network.home} is in use by another running service, which would not see this "
            "update; send it to that service, and give each service a --state of its own"
        )
    about = {"format": FORMAT_VERSION, "base": overlay.base, "version": overlay.version}
    header = json.dumps(about | {"sets": list(overlay.changes)})
    arrays: dict[str, Any] = {"header": np.frombuffer(header.encode(), np.uint8)}
    for number, changes in enumerate(overlay.changes.values()):
        arrays |= {f"{number}.{name}": getattr(changes, name) for name in _ARRAYS}
        arrays |= {f"{number}.given.{name}": getattr(changes.given, name) for name in _GIVEN}
    path, roads = network.home / FILE, roads_digest(network.topology)
    with durable.writing(path), durable.locked(network.home):
        if path.exists():
            with _opened(path) as (stored, kept):
                was_replaced = _was_replaced(path, stored, network)
                fits = not was_replaced or _stored_roads(path, stored, kept) == roads
                if not was_replaced and stored["version"] >= overlay.version:
                    if all(np.array_equal(kept.get(key), arrays[key]) for key in arrays):
                        return
                    raise StorageError(
                        f"{path} already holds version {stored['version']}: another process "
                        "updates this network's traffic"
                    )
            if not fits:
                path.replace(path.with_name(_SET_ASIDE))
        durable.remove_drafts(path)
        with durable.replacing(path) as file:
            np.savez(file, roads=np.frombuffer(roads.encode(), np.uint8), **arrays)
        if _notice(path).get("base") == overlay.base:
            path.with_name(_NOTICE).unlink()


def restore_traffic(network: Network) -> Network:
    """`network` with the traffic kept under its `home`, if that is newer than its own."""
    if network.home is None or not (path := network.home / FILE).exists():
        return network
    with _opened(path) as (header, arrays):
        was_replaced = _was_replaced(path, header, network)
        if header["version"] <= network.version:
            return network
        if was_replaced and _stored_roads(path, header, arrays) != roads_digest(network.topology):
            return network
        overlay = _overlay(header, arrays)
    return _carried_over(overlay, network) if was_replaced else with_overlay(network, overlay)


def hand_over_traffic(old: Network | None, new: Network) -> str | None:
    """After `new` has replaced `old` in its folder: says what became of any traffic kept there.

    `old` is None if it could not be read.
    """
    if new.home is None:
        return None
    if is_served(new.home):
        _leave_notice(new.home, old, new)
        return (
            "A running service goes on with the old network and its traffic, until "
            "`surefoot reload`. The traffic then stays in force if the roads are the same."
        )
    if not (path := new.home / FILE).exists():
        return None
    carried = None
    with suppress(SurefootError):
        with _opened(path) as (header, arrays):
            overlay, roads = _overlay(header, arrays), _stored_roads(path, header, arrays)
        if has_base(new, overlay.base):
            return None
        if old and has_base(old, overlay.base):
            roads = roads_digest(old.topology)
        if roads == roads_digest(new.topology):
            carried = _carried_over(overlay, new)
    if carried is None:
        with durable.writing(path), durable.locked(new.home):
            path.replace(aside := path.with_name(_SET_ASIDE))
        return _OTHER_ROADS.format(aside)
    _leave_notice(new.home, old, new)  # It lets the old file be replaced in one step.
    save_traffic(carried)
    return _SAME_ROADS


def inherit_traffic(old: Network, new: Network) -> tuple[Network, bool, str]:
    """`new` as the version after `old`; whether traffic is set aside; and a line that says so."""
    changes = old.traffic.changes if old.traffic else {}
    has_traffic = any(len(each.edges) or len(each.impassable) for each in changes.values())
    same_roads = roads_digest(old.topology) == roads_digest(new.topology)
    following = _carried_over(Overlay("", old.version, changes if same_roads else {}), new)
    if not has_traffic:
        return following, False, "There was no traffic to carry over."
    line = _SAME_ROADS if same_roads else _OTHER_ROADS.format((new.home or Path()) / _SET_ASIDE)
    return following, not same_roads, line


def save_inherited_traffic(old: Network, new: Network) -> None:
    """Puts what `inherit_traffic` has made in the place of the traffic of `old`."""
    if new.home:
        _leave_notice(new.home, old, new)
    save_traffic(new)


@contextmanager
def _opened(path: Path) -> Iterator[tuple[dict[str, Any], Any]]:
    """The header and arrays of the file. The zip format checks each array's CRC as it is read."""
    try:
        with path.open("rb") as file, np.load(file, allow_pickle=False) as arrays:
            header = json.loads(arrays["header"].tobytes())
            if header["format"] != FORMAT_VERSION:
                raise DataError(
                    f"{path} has format {header['format']}, and this Surefoot reads format "
                    f"{FORMAT_VERSION}; upgrade Surefoot, or {_WAY_OUT}"
                )
            yield header, arrays
    except DataError:
        raise
    except PermissionError as error:
        raise DataError(f"{path}: {reason(error)}") from None
    except (OSError, ValueError, KeyError, TypeError, EOFError, RuntimeError, zipfile.BadZipFile):
        raise DataError(f"{path} is damaged; {_WAY_OUT}") from None


def _overlay(header: dict[str, Any], arrays: Any) -> Overlay:
    changes = {
        name: Changes(
            given=Distributions(*(arrays[f"{number}.given.{part}"] for part in _GIVEN)),
            **{part: arrays[f"{number}.{part}"] for part in _ARRAYS},
        )
        for number, name in enumerate(header["sets"])
    }
    return Overlay(header["base"], header["version"], changes)


def _was_replaced(path: Path, header: dict[str, Any], network: Network) -> bool:
    """Whether the file is for a network that `network` replaced. A stranger's is refused."""
    if has_base(network, header["base"]):
        return False
    if _notice(path).get("base") != base_digest(network):
        raise DataError(
            f"{path} holds traffic for another network, or for this one before it was "
            f"edited; {_WAY_OUT}"
        )
    return True


def _leave_notice(home: Path, old: Network | None, new: Network) -> None:
    """Release 0.1.0 did not name the roads in the traffic's file, so this names those of `old`."""
    path = home / _NOTICE
    with durable.writing(path), durable.locked(home):
        roads = _notice(path).get("roads", {})
        roads |= {base_digest(old): roads_digest(old.topology)} if old else {}
        notice = {"format": FORMAT_VERSION, "base": base_digest(new), "roads": roads}
        with durable.replacing(path) as file:
            file.write(json.dumps(notice).encode())


def _notice(beside: Path) -> dict[str, Any]:
    with suppress(OSError, ValueError, TypeError, KeyError):
        notice = dict(json.loads(beside.with_name(_NOTICE).read_bytes()))
        if notice["format"] == FORMAT_VERSION:
            return notice
    return {}


def _stored_roads(path: Path, header: dict[str, Any], arrays: Any) -> str:
    if "roads" in arrays:
        return str(arrays["roads"].tobytes().decode())
    return str(_notice(path).get("roads", {}).get(header["base"]))


@kept_with
def roads_digest(topology: Topology) -> str:
    """Equal where the edges and segments of one network's traffic mean the same in another."""
    digest = hashlib.sha256("\0".join(topology.node_ids).encode())
    for array in topology.tail, topology.head, segments_of(topology).first:
        digest.update(np.asarray(array, np.int64).tobytes())
    return digest.hexdigest()


def _carried_over(overlay: Overlay, new: Network) -> Network:
    """A set that is new takes the changes of the default times."""
    default = overlay.changes.get(None, Changes())
    changes = {name: overlay.changes.get(name, default) for name in (None, *new.time_sets)}
    return with_overlay(new, Overlay(base_digest(new), overlay.version + 1, changes))
