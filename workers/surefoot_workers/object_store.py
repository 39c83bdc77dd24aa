"""The size of Ray's object store, which holds the network and the warm policies.

Left alone, Ray asks for 30% of the memory, and moves the whole store to disk if there is less
shared memory than that. It also puts on disk whatever does not fit in the store.
"""

import logging
import pickle
import shutil
import sys
from contextlib import suppress
from typing import NamedTuple

from surefoot_engine import Network
from surefoot_engine.internal import memory_bytes
from surefoot_workers.settings import Settings

SHARED_MEMORY = "/dev/shm"

_PER_CACHED_BYTE = 1.5
"""An evicted policy stays for up to 2 s, and Ray starts to spill when the store is 80% full."""
_NETWORKS = 2
"""A reload holds the old and the new."""
_SPARE_BYTES = 64 << 20
_SMALLEST_BYTES = 96 << 20
"""Ray's own least is 75 MiB."""
_LARGEST_ON_MACOS = 2 << 30
_USUAL_NETWORK_BYTES = 128 << 20
"""Ray starts while the network loads, so its size is not known yet."""

# Not the service's logger, which is silent unless a program sets up logging.
_warn = logging.getLogger(__name__).warning


class Store(NamedTuple):
    size_bytes: int
    on_disk: bool = False
    way_out: str = ""
    """What would let it be larger."""


def bytes_needed(caches_bytes: int, network_bytes: int = _USUAL_NETWORK_BYTES) -> int:
    return int(_PER_CACHED_BYTE * caches_bytes) + _NETWORKS * network_bytes + _SPARE_BYTES


def choose(caches_bytes: int = 0) -> Store:
    """The store of a node on this machine. Only the part that is in use takes memory.

    Where there is room it is larger than the caches need, for a large network and for `scale`.
    """
    memory, needed = memory_bytes(), bytes_needed(caches_bytes)
    size = max(min(max(needed, int(0.3 * memory)), int(0.7 * memory)), _SMALLEST_BYTES)
    if sys.platform != "linux":
        return Store(min(size, _LARGEST_ON_MACOS), way_out="Ray allows it no more on macOS")
    free = 0
    with suppress(OSError):
        free = shutil.disk_usage(SHARED_MEMORY).free
    if size <= (room := int(0.95 * free)):
        return Store(size, way_out=f"there is {_mib(memory)} of memory")
    way_out = (
        f"{SHARED_MEMORY} has {_mib(free)} free; give it {_mib(needed / 0.95 + (1 << 20))} or "
        "more, with Docker's --shm-size or Compose's shm_size"
    )
    if room >= _SMALLEST_BYTES:
        return Store(room, way_out=way_out)
    _warn(f"Ray's object store is on disk, which is slower: {way_out}")
    return Store(size, on_disk=True, way_out=way_out)


def cache_that_fits(store: Store, settings: Settings, network: Network) -> int:
    """Each policy actor's cache: as it is set, or with a warning as much as stays in `store`."""
    cache_bytes, network_bytes = settings.cache_bytes, _size_of(network)
    room = store.size_bytes - bytes_needed(0, network_bytes)
    fits = max(0, int(room / _PER_CACHED_BYTE / settings.policy_actors))
    about = f"Ray's object store of {_mib(store.size_bytes)}"
    if network_bytes > store.size_bytes:
        _warn(f"the network is kept on disk, as it is larger than {about}: {store.way_out}")
    if fits < cache_bytes:
        _warn(
            f"each policy actor's cache is {_mib(fits)} and not {_mib(cache_bytes)}, to fit in "
            f"{about}: {store.way_out}"
        )
    return min(fits, cache_bytes)


def warn_if_crowded(caches_bytes: int) -> None:
    """For stores whose size is already settled: those of a cluster, or after `scale`."""
    import ray

    offers = (node["Resources"] for node in ray.nodes() if node["Alive"])
    stores_bytes = sum(each.get("object_store_memory", 0) for each in offers if each.get("CPU"))
    if stores_bytes < (needed := bytes_needed(caches_bytes, 0)):
        _warn(
            f"warm policies may go to disk, which is slower: the caches need {_mib(needed)} of "
            f"Ray's object stores, and those have {_mib(stores_bytes)}"
        )


def _size_of(network: Network) -> int:
    arrays: list[pickle.PickleBuffer] = []
    rest = pickle.dumps(network, protocol=5, buffer_callback=arrays.append)
    return len(rest) + sum(memoryview(array).nbytes for array in arrays)


def _mib(size_bytes: float) -> str:
    return f"{int(size_bytes) >> 20}M"
