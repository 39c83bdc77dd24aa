"""The stored form of potentials, which docs/potentials.md describes.

A file is one line of JSON, padded to a multiple of 8 bytes, and then little-endian arrays. The line
stamps the file with all that its content depends on, so a file that is stale, damaged or in the
wrong place is recognised by itself.
"""

import json
import mmap
import re
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

FORMAT = "surefoot-potentials"
VERSION = 1
REGIONS_FILE = "regions.bin"
_LONGEST_HEADER = 2048


@dataclass(frozen=True)
class Job:
    """Policy potentials for a destination region or, with an origin region, path potentials."""

    region: int
    origin_region: int | None = None

    @property
    def file_name(self) -> str:
        if self.origin_region is None:
            return f"policy-{self.region}.bin"
        return f"path-{self.origin_region}-{self.region}.bin"


def job_named(file_name: str) -> Job | None:
    found = re.fullmatch(r"(?:policy|path-(\d+))-(\d+)\.bin", file_name)
    return Job(int(found[2]), int(found[1]) if found[1] else None) if found else None


class PotentialSet(NamedTuple):
    """One folder of potentials: those for one set of travel times, grid and horizon."""

    fingerprint: str
    grid: int
    horizon_steps: int

    @property
    def folder_name(self) -> str:
        return f"{self.fingerprint}-grid{self.grid}-horizon{self.horizon_steps}"

    def stamp(self, file_name: str, partition: int | None = None) -> dict[str, Any]:
        """`partition` is the checksum of the regions file's content."""
        about = {"format": FORMAT, "version": VERSION, "file": file_name, "partition": partition}
        return about | self._asdict()


def set_named(folder_name: str) -> PotentialSet | None:
    found = re.fullmatch(r"([0-9a-f]+)-grid(\d+)-horizon(\d+)", folder_name)
    return PotentialSet(found[1], int(found[2]), int(found[3])) if found else None


def encode(stamp: dict[str, Any], payload: bytes) -> bytes:
    line = json.dumps(stamp | {"bytes": len(payload), "crc32": zlib.crc32(payload)}).encode()
    return line + b" " * (-(len(line) + 1) % 8) + b"\n" + payload


def decode(content: bytes | mmap.mmap, stamp: dict[str, Any]) -> memoryview | None:
    """The payload, if it is whole and has this stamp."""
    start = content.find(b"\n", 0, _LONGEST_HEADER) + 1
    payload = memoryview(content)[start:]
    try:
        header = json.loads(content[:start])
    except (ValueError, RecursionError):
        return None
    whole = stamp | {"bytes": len(payload), "crc32": zlib.crc32(payload)}
    return payload if header == whole else None


def map_file(path: Path, stamp: dict[str, Any]) -> memoryview | None:
    try:
        with path.open("rb") as file:
            return decode(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ), stamp)
    except (OSError, ValueError):
        return None
