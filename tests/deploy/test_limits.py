"""A real service, under what a container shows it: a CPU quota, and little shared memory."""

import re
import subprocess
from contextlib import suppress
from pathlib import Path

import pytest

from tests.services import descendants

V1 = "mkdir cpu && echo {} > cpu/cpu.cfs_quota_us && echo 100000 > cpu/cpu.cfs_period_us"
V2 = "echo {} 100000 > cpu.max"


def container(quota, shared_memory):
    """A prefix for a command. Its mounts are private, so the machine's own stay as they are."""
    script = (
        f"mount -t tmpfs -o size={shared_memory} shm /dev/shm && "
        f'mount -t tmpfs groups /sys/fs/cgroup && (cd /sys/fs/cgroup && {quota}) && exec "$@"'
    )
    prefix = "unshare", "--mount", "--propagation=private", "sh", "-c", script, "sh"
    with suppress(OSError):
        if not subprocess.run([*prefix, "true"], capture_output=True).returncode:
            return prefix
    pytest.skip("needs the right to make a mount namespace")


def object_store(service):
    """Its folder and size, as the raylet was given them."""
    commands = ""
    for pid in descendants(service.process.pid):
        with suppress(OSError):
            commands += Path(f"/proc/{pid}/cmdline").read_text(errors="replace")
    flags = dict(re.findall(r"--(plasma_directory|object_store_memory)=([^\0]+)", commands))
    return flags["plasma_directory"], int(flags["object_store_memory"])


@pytest.fixture
def serve(start_service, cases):
    def start(quota, shared_memory):
        network, prefix = cases / "policy-turns-back.csv", container(quota, shared_memory)
        service = start_service(network, prefix=prefix)
        assert service.client.route("a", "c", 4).probability == pytest.approx(0.9)
        service.path_actors = sum(a.name.startswith("path") for a in service.client.status().actors)
        return service

    return start


def test_a_core_and_a_half_with_the_shared_memory_of_compose(serve):
    service = serve(V2.format(150_000), "2g")
    folder, size = object_store(service)
    assert folder == "/dev/shm" and 1 << 30 < size < 2 << 30
    assert service.path_actors <= 2 and '"warning"' not in service.stderr
    assert service.client.status().cache.capacity_bytes == 512 << 20

    service.client.scale(policy_actors=3)
    assert "warm policies may go to disk" in service.stderr


def test_half_a_core_with_too_little_shared_memory_for_the_cache(serve):
    service = serve(V1.format(50_000), "256m")
    folder, size = object_store(service)
    assert service.path_actors == 1 and folder == "/dev/shm"
    assert size / 3 < service.client.status().cache.capacity_bytes < size / 1.5
    assert re.search(r"cache is \d+M and not 512M.*/dev/shm has 256M free", service.stderr)


def test_with_dockers_default_shared_memory_the_store_is_on_disk_and_says_so(serve):
    service = serve(V2.format(50_000), "64m")
    assert service.path_actors == 1 and object_store(service)[0] != "/dev/shm"
    assert re.search(r'"warning".*object store is on disk.*--shm-size', service.stderr)
