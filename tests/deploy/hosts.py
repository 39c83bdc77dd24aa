"""Stand-ins for containers: network namespaces on a bridge, from which nothing else is reached.

Each command gets the image's variables and its own process namespace, and every address that it
tries is recorded. The image's paths are folders under one temporary root.
"""

import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
from contextlib import ExitStack, suppress
from pathlib import Path

import pytest

from surefoot_engine.kernels.cache import cache_folder
from tests.deploy import files
from tests.services import PATIENCE_S, descendants, eventually

SUBNET = "192.0.2."  # Reserved for examples, and here it exists only inside the namespaces.
_OWN_PROCESSES = "unshare", "--pid", "--fork", "--kill-child", "--mount-proc"
_STRACE = "strace", "--follow-forks", "--seccomp-bpf", "-qq", "-s0", "-e", "connect,sendto,sendmmsg"
_RESOLVER = """
import socket
server = socket.socket(type=socket.SOCK_DGRAM)
server.bind(("", 53))
print(flush=True)
while True:
    query, asker = server.recvfrom(512)
    name = query[13:].partition(bytes(1))[0]
    print("".join(chr(c) if c > 44 else "." for c in name), flush=True)
    server.sendto(query[:2] + bytes([0x81, 0x83]) + query[4:], asker)  # No such name.
"""


class Hosts(ExitStack):
    """Host 1 holds the bridge and a resolver that knows no name, and is where callers are."""

    def __init__(self, names):
        """`names` gives the host behind each name that can be looked up."""
        super().__init__()
        trial = (
            "unshare",
            "--net",
            *_OWN_PROCESSES[1:],
            *_STRACE,
            "ip",
            "link",
            "add",
            "type",
            "veth",
        )
        tools = all(map(shutil.which, ["strace", "unshare", "nsenter", "ip"]))
        if not tools or subprocess.run(trial, capture_output=True).returncode:
            pytest.skip("needs strace, ip, and the right to make namespaces")
        # Ray's sockets lie deep below it, so it must be short.
        self.root = Path(self.enter_context(tempfile.TemporaryDirectory(prefix="h", dir="/tmp")))
        lines = [f"{SUBNET}{number} {name}" for name, number in names.items()]
        (self.root / "hosts").write_text("\n".join(["127.0.0.1 localhost", *lines, ""]))
        (self.root / "t").mkdir()
        self._holders, self._mains = {}, {}
        # A bridge with no address of its own changes it as hosts join, and the others lose it.
        self._add(1, "ip link add eth0 address 02:00:00:00:00:01 type bridge")
        self._start_resolver()

        variables, steps = files.image()
        self._env = {k: v for k, v in variables.items() if not k.startswith("NUMBA_")} | {
            "PATH": f"{Path(sys.executable).parent}:{files.DEPLOY}:{os.environ['PATH']}",
            "PYTHONPATH": os.environ.get("PYTHONPATH", ""),
            "HOME": str(self.root),
            "RAY_TMPDIR": str(self.root / "t"),
            "TMPDIR": str(self.root / "t"),
            "SUREFOOT_CACHE": str(cache_folder()),  # The suite's kernels save a compile.
        }
        self.run(1, "sh", "-c", dict(steps)["RUN"], check=True)  # The last step of the image.
        assert (self.root / "ray_bootstrap_config.yaml").exists()

    def _start_resolver(self):
        (self.root / "resolv.conf").write_text(f"nameserver {SUBNET}1\n")
        with (self.root / "asked").open("wb") as asked:
            resolver = subprocess.Popen(
                [*self._enter(1), sys.executable, "-c", _RESOLVER], stdout=asked
            )
        self.callback(resolver.wait)
        self.callback(resolver.kill)
        eventually((self.root / "asked").read_text)

    def looked_up(self):
        return set((self.root / "asked").read_text().split())

    def _add(self, number, make_link=None):
        hold = "unshare", "--net", "sh", "-c", "echo; exec cat"
        holder = subprocess.Popen(hold, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        self._holders[number] = self.enter_context(holder)
        assert holder.stdout.readline() == b"\n"
        pair = f"ip link add to{number} up master eth0 type veth peer eth0 netns {holder.pid}"
        own = (
            f"ip link set lo up && ip link set eth0 up && ip addr add {SUBNET}{number}/24 dev eth0"
        )
        for host, script in (1, make_link or pair), (number, own):
            subprocess.run([*self._enter(host), "sh", "-c", script], check=True)

    def _enter(self, number):
        return "nsenter", "--net", "--target", str(self._holders[number].pid)

    def run(self, number, *command, check=False):
        words = [*self._enter(number), *map(str, command)]
        how = {"capture_output": True, "text": True, "timeout": PATIENCE_S}
        return subprocess.run(words, env=self._env, check=check, **how)

    def start(self, number, command, env=None):
        """Runs it as a new host's main process, until the end of the `with` block."""
        self._add(number)
        name = f"host{number}"
        with (self.root / "hosts").open("a") as names:
            names.write(f"{SUBNET}{number} {name}\n")
        own = self.root / name
        own.mkdir()
        setup = (
            f"hostname {name} && mount --bind {self.root}/hosts /etc/hosts"
            f" && mount --bind {self.root}/resolv.conf /etc/resolv.conf"
            f' && mount --bind {own} "$TMPDIR" && mount -t tmpfs shm /dev/shm && exec "$@"'
        )
        traced = *_STRACE, "-o", self.root / f"{name}.trace", *command
        with (self.root / f"{name}.log").open("wb") as log:
            process = subprocess.Popen(
                [*self._enter(number), *_OWN_PROCESSES, "--uts", "sh", "-c", setup, "sh", *traced],
                env=self._env | (env or {}),
                cwd=self.root,
                stdout=log,
                stderr=log,
            )
        self._mains[number] = self.enter_context(process)
        self.callback(_end, process)
        return process

    def log(self, number):
        return (self.root / f"host{number}.log").read_text()

    def wait_for(self, number, words):
        with suppress(AssertionError):
            eventually(lambda: words in self.log(number) or self._mains[number].poll() is not None)
        assert words in self.log(number), self.log(number)

    def tried(self):
        """Every (address, port) so far."""
        pattern = r'port=htons\((\d+)\).*?(?:inet_addr\(|AF_INET6, )"(?:::ffff:)?([^"]+)"'
        text = "".join(trace.read_text() for trace in self.root.glob("*.trace"))
        return {(address, int(port)) for port, address in re.findall(pattern, text)}


def _end(unshare):
    """Ends the first process of its namespace, so that `unshare` exits after all the others."""
    for first in descendants(unshare.pid)[1:2] if unshare.poll() is None else ():
        os.kill(first, signal.SIGKILL)
