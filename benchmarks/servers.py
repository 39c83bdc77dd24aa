"""The servers of the load benchmark, each in a process of its own and on loopback.

Run as a script, this is the floor: an empty gRPC call that makes one empty actor call.
"""

import asyncio
import os
import subprocess
import sys
import tempfile
from contextlib import contextmanager, suppress
from pathlib import Path

import grpc

from surefoot_workers import launcher

FLOOR_METHOD = "/floor.Floor/Call"
SUREFOOT = "import sys, surefoot_cli.main as m; sys.exit(m.main())"


class Process:
    def __init__(self, pid, address):
        self.pid, self.address = pid, address

    def members(self):
        """Its own id and those of all below it."""
        parents = {}
        for stat in Path("/proc").glob("[0-9]*/stat"):
            with suppress(OSError):
                parents[int(stat.parent.name)] = int(_after_name(stat)[1])
        found = [self.pid]
        for pid in found:
            found += [child for child, parent in parents.items() if parent == pid]
        return found

    def memory_mb(self, pids=None):
        """Proportional set size, which counts a shared page once."""
        rollups = (Path(f"/proc/{pid}/smaps_rollup").read_text() for pid in pids or self.members())
        return sum(int(text.split("Pss:")[1].split()[0]) for text in rollups) * 1024 / 1e6

    def object_store_mb(self):
        """The pages of Ray's shared memory that have ever been written."""
        sizes = {}
        for pid in self.members():
            for descriptor in Path(f"/proc/{pid}/fd").iterdir():
                with suppress(OSError):
                    if "plasma" in (name := os.readlink(descriptor)):
                        sizes[name] = descriptor.stat().st_blocks * 512
        return sum(sizes.values()) / 1e6


def cpu_s(pids):
    ticks = (sum(map(int, _after_name(Path(f"/proc/{pid}/stat"))[11:13])) for pid in pids)
    return sum(ticks) / os.sysconf("SC_CLK_TCK")


def _after_name(stat):
    return stat.read_bytes().rpartition(b")")[2].split()


@contextmanager
def _started(*words):
    with tempfile.TemporaryFile("w+") as log:
        command = [sys.executable, *map(str, words)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True) as process:
            try:
                if not (line := process.stdout.readline()):
                    log.seek(0)
                    raise SystemExit(log.read())
                yield Process(process.pid, line.split()[-1])
            finally:
                process.terminate()


@contextmanager
def service(network, *options):
    with tempfile.TemporaryDirectory() as state:
        words = "serve", network, "--port", 0, "--state", state, *options
        with _started("-c", SUREFOOT, *words) as process:
            yield process


def floor():
    return _started(__file__)


class Empty:
    def call(self):
        pass


async def _serve_floor():
    import ray

    actor = ray.remote(Empty).options(enable_task_events=False).remote()
    await actor.call.remote()

    async def call(request, context):
        await actor.call.remote()
        return b""

    methods = {"Call": grpc.unary_unary_rpc_method_handler(call)}
    server = grpc.aio.server(
        handlers=[grpc.method_handlers_generic_handler("floor.Floor", methods)]
    )
    port = server.add_insecure_port("127.0.0.1:0")
    await server.start()
    print(f"127.0.0.1:{port}", flush=True)
    await server.wait_for_termination()


if __name__ == "__main__":
    with launcher.Node() as node:
        launcher.connect(node, "floor")
        asyncio.run(_serve_floor())
