"""How much of the machine this process may use, which in a container is less than it sees."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

_MEMBERSHIP = Path("/proc/self/cgroup")
_GROUPS = Path("/sys/fs/cgroup")


def cores() -> int:
    """A quota counts as whole cores, rounded up, so that all of it is used."""
    seen = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    found = *_numbers("cpu", "cpu.max"), *_numbers("cpu", "cpu.cfs_quota_us", "cpu.cfs_period_us")
    quotas = [each[0] / each[1] for each in found if len(each) == 2]
    return min([seen, *map(math.ceil, quotas)])


def memory_bytes() -> int:
    found = *_numbers("memory", "memory.max"), *_numbers("memory", "memory.limit_in_bytes")
    installed = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return min([installed, *(each[0] for each in found)])


def _numbers(controller: str, *files: str) -> Iterator[list[int]]:
    """What `files` hold, in each control group that sets a limit. "max" and -1 set none."""
    for group in _groups(controller):
        with suppress(OSError, ValueError):
            numbers = [int(word) for name in files for word in (group / name).read_text().split()]
            if min(numbers) > 0:
                yield numbers


def _groups(controller: str) -> set[Path]:
    """This process's group and all above it, in the trees of cgroup v2 and v1.

    A container may see its own group as the root, and still be told the host's path to it.
    """
    groups = {_GROUPS, _GROUPS / controller}
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, name = line.split(":", 2)
            if not controllers or controller in controllers.split(","):
                tree = _GROUPS / controller if controllers else _GROUPS
                path = PurePosixPath(name.lstrip("/"))
                groups.update(tree / each for each in (path, *path.parents))
    return groups
