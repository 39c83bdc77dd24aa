"""An imported network: a manifest, and one file of arrays that is mapped into memory.

The file of arrays has a new name each time, and replacing the manifest is what switches to it. So
a crash leaves the old network or the new one, and a running server keeps the one that it mapped.
"""

import json
import mmap
import re
import secrets
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import asdict, fields
from os import PathLike
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import NDArray

from surefoot_engine.errors import DataError, StorageError
from surefoot_engine.network.distributions import Distributions
from surefoot_engine.network.network import Network
from surefoot_engine.network.schedule import Schedule
from surefoot_engine.network.topology import Shapes, Topology
from surefoot_engine.network.travel_times import Congestion, Taps, TravelTimes
from surefoot_engine.traffic import with_overlay
from surefoot_engine.util import durable
from surefoot_engine.util.files import reason
from surefoot_engine.util.numbering import Numbering

MANIFEST = "surefoot.json"
FORMAT_VERSION = 1

_ARRAYS_FILE = re.compile(r"arrays-[0-9a-f]{16}\.bin")
_ALIGNMENT = 64
_PLAIN = ("tail", "head", "coordinates", "banned_turns", "no_through")
_SOURCE = [each.name for each in fields(Distributions)]

Arrays = dict[str, NDArray[Any]]


def is_stored(folder: Path) -> bool:
    return (folder / MANIFEST).exists() or bool(_arrays_files(folder))


def check_destination(folder: Path) -> None:
    """Refuses a place where saving a network would mix it with, or hide, a user's own files."""
    with durable.writing(folder):
        if folder.exists() and not folder.is_dir():
            raise StorageError(f"{folder} is a file; name a new folder")
        if folder.is_dir() and not _arrays_files(folder) and not _has_our_manifest(folder):
            other = next((path for path in folder.iterdir() if path.name[0] != "."), None)
            if other:
                raise StorageError(
                    f"{folder} is no imported network, and holds {other.name}; name a new folder"
                )


def save_network(
    network: Network, folder: str | PathLike[str], *, notes: Sequence[str] = ()
) -> None:
    """Writes `network` with its own travel times, in place of any that `folder` holds.

    `notes` say where it came from, for `surefoot info`.
    """
    folder = Path(folder)
    check_destination(folder)
    network = with_overlay(network, None)
    about, arrays = _take_apart(network)
    name = f"arrays-{secrets.token_hex(8)}.bin"
    is_new = not folder.exists()
    with durable.writing(folder), durable.locked(folder):
        try:
            with durable.new_file(folder / name) as file:
                layout = _write_arrays(file, arrays)
            content = about | layout | {"file": name, "notes": list(notes)}
            manifest = {"surefoot_format": FORMAT_VERSION, "crc32": _crc(content), **content}
            durable.remove_drafts(folder / MANIFEST)
            with durable.replacing(folder / MANIFEST) as file:
                file.write(json.dumps(manifest).encode() + b"\n")
        finally:
            _tidy(folder, name, is_new)


def open_stored(folder: Path) -> Network:
    """The network in `folder`. Every byte is checked, as kernels trust the indexes in it."""
    about = read_manifest(folder)
    try:
        arrays = _map_arrays(folder, about)
    except DataError:
        if read_manifest(folder) == about:
            raise
        return open_stored(folder)  # It was replaced between the two reads.
    with _damage(folder / MANIFEST):
        return _put_together(about, arrays)


def read_manifest(folder: Path) -> dict[str, Any]:
    path = folder / MANIFEST
    with _damage(path):
        about: dict[str, Any] = dict(json.loads(path.read_bytes()))
        version = about.pop("surefoot_format")
        if version > FORMAT_VERSION:
            raise DataError(
                f"{path}: the network has format {version}, newer than this Surefoot's "
                f"{FORMAT_VERSION}; upgrade Surefoot, or import the network again"
            )
        crc = about.pop("crc32")
        if version < 1 or crc != _crc(about) or not _ARRAYS_FILE.fullmatch(about["file"]):
            raise ValueError
    return about


@contextmanager
def _damage(path: Path) -> Iterator[None]:
    try:
        yield
    except DataError:
        raise
    except FileNotFoundError:
        raise DataError(f"{path} is missing, so the network is damaged; import it again") from None
    except OSError as error:
        raise DataError(f"{path}: {reason(error)}") from None
    except (ValueError, TypeError, LookupError):
        raise DataError(f"{path} is damaged; import the network again") from None


def _crc(content: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(content, sort_keys=True).encode())


def _arrays_files(folder: Path) -> list[Path]:
    return [path for path in folder.glob("arrays-*.bin") if _ARRAYS_FILE.fullmatch(path.name)]


def _has_our_manifest(folder: Path) -> bool:
    return (folder / MANIFEST).is_file() and b"surefoot_format" in (folder / MANIFEST).read_bytes()


def _tidy(folder: Path, written: str, is_new: bool) -> None:
    """Removes the files of arrays that lost: the old ones, or after a failure the new one."""
    with suppress(OSError):
        won = (folder / MANIFEST).exists() and written.encode() in (folder / MANIFEST).read_bytes()
        for path in _arrays_files(folder):
            if (path.name == written) != won:
                path.unlink()
        if is_new and not won:
            folder.rmdir()


def _write_arrays(file: BinaryIO, arrays: Arrays) -> dict[str, Any]:
    places, crc = {}, 0
    for key, array in arrays.items():
        array = np.ascontiguousarray(array)
        places[key] = array.dtype.str, array.shape, file.tell()
        for block in array.reshape(-1).view(np.uint8).data, bytes(-array.nbytes % _ALIGNMENT):
            file.write(block)
            crc = zlib.crc32(block, crc)
    return {"arrays": places, "file_bytes": file.tell(), "file_crc32": crc}


def _map_arrays(folder: Path, about: dict[str, Any]) -> Arrays:
    path = folder / about["file"]
    with _damage(path), path.open("rb") as file:
        crc = 0
        while block := file.read(1 << 18):
            crc = zlib.crc32(block, crc)
        if (file.tell(), crc) != (about["file_bytes"], about["file_crc32"]):
            raise ValueError
        memory = mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ)
        return {
            key: np.frombuffer(memory, dtype, int(np.prod(shape)), offset).reshape(shape)
            for key, (dtype, shape, offset) in about["arrays"].items()
        }


def _take_apart(network: Network) -> tuple[dict[str, Any], Arrays]:
    topology, schedule = network.topology, network.schedule
    arrays = {key: array for key in _PLAIN if (array := getattr(topology, key)) is not None}
    arrays["node_ids"] = _pack(topology.node_ids)
    if topology.shapes is not None:
        arrays |= {f"shapes.{key}": array for key, array in topology.shapes._asdict().items()}
    if topology.names is not None:
        streets = Numbering()
        arrays |= {"street": streets.of(topology.names), "streets": _pack(list(streets))}
    distinct = list(dict.fromkeys([network.times, *network.time_sets.values()]))
    for number, times in enumerate(distinct):
        arrays[f"{number}.mean_s"] = times.mean_s
        arrays |= {f"{number}.taps.{key}": array for key, array in times.taps._asdict().items()}
        arrays |= {f"{number}.source.{key}": getattr(times.source, key) for key in _SOURCE}
    about = {
        "times": [
            {"step_s": t.step_s, "modelled": bool(t.modelled), "congestion": asdict(t.congestion)}
            for t in distinct
        ],
        "time_sets": [(name, distinct.index(times)) for name, times in network.time_sets.items()],
        # Pairs, as the order of the sets matters and a JSON object need not keep it.
        "schedule": schedule and (schedule.time_zone, list(schedule.sets.items())),
    }
    return about, arrays


def _put_together(about: dict[str, Any], arrays: Arrays) -> Network:
    shapes = names = None
    if "shapes.first" in arrays:
        shapes = Shapes._make(arrays[f"shapes.{key}"] for key in Shapes._fields)
    if "streets" in arrays:
        names = np.array(_unpack(arrays["streets"]), object)[arrays["street"]].tolist()
    plain = {key: arrays[key] for key in _PLAIN if key in arrays}
    topology = Topology(_unpack(arrays["node_ids"]), shapes=shapes, names=names, **plain)
    distinct = [
        TravelTimes(
            times["step_s"],
            Taps._make(arrays[f"{number}.taps.{key}"] for key in Taps._fields),
            arrays[f"{number}.mean_s"],
            Distributions(*(arrays[f"{number}.source.{key}"] for key in _SOURCE)),
            Congestion(**{key: tuple(values) for key, values in times["congestion"].items()}),
            times["modelled"],
        )
        for number, times in enumerate(about["times"])
    ]
    time_sets = {name: distinct[number] for name, number in about["time_sets"]}
    zone, sets = about.get("schedule") or (None, ())
    schedule = Schedule(zone, dict(sets)) if zone else None
    return Network(topology, distinct[0], time_sets, schedule=schedule)


def _pack(texts: Sequence[str]) -> NDArray[np.uint8]:
    return np.frombuffer(json.dumps(list(texts), separators=(",", ":")).encode(), np.uint8)


def _unpack(array: NDArray[np.uint8]) -> list[str]:
    return list(json.loads(array.tobytes()))
