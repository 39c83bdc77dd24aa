"""The one way in which Surefoot starts or joins Ray.

Left to its defaults, Ray listens on every interface and contacts cloud metadata addresses. It reads
its switches when it is imported, so nothing may import it before `connect` has set them.
"""

import logging
import os
import platform
import secrets
import site
import socket
import subprocess
import sys
import tempfile
from collections.abc import Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Self

from surefoot_engine.internal import cache_folder, cores
from surefoot_workers import object_store, ray_node, supervisor
from surefoot_workers.errors import StartError

QUIET = {
    "RAY_USAGE_STATS_ENABLED": "0",
    # With statistics off, a head from `ray start` still reports to Ray's makers that they are.
    "RAY_USAGE_STATS_REPORT_URL": "",
    "RAY_AUTH_MODE": "token",
    # Under `uv run`, each worker would build the environment again.
    "RAY_ENABLE_UV_RUN_RUNTIME_ENV": "0",
    # Ray would answer SIGTERM with a stack dump.
    "RAY_DISABLE_FAILURE_SIGNAL_HANDLER": "1",
}
LOOPBACK = {"RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER": "0"}  # Despite its name, on Linux too.
RAY_PLATFORMS = "Python 3.11 to 3.14 on Linux (x86-64 or Arm64) and on macOS (Apple silicon)"

_TOKEN = secrets.token_hex(32)
"""One for the whole process, because Ray reads it only once."""
_LONGEST_TEMP_PATH = 20
"""Ray's sockets lie deep below it, and the whole path of a socket has about 100 characters."""


class Node:
    """Ray's processes on this machine: on loopback, with a token, and with a private HOME."""

    def __init__(
        self,
        head: str | None = None,
        environment: Mapping[str, str] | None = None,
        caches_bytes: int = 0,
    ) -> None:
        """Starts a head node, or one that joins the `head` of another `Node`. It does not wait.

        Its object store has room for `caches_bytes` of warm policies, if the machine has.
        """
        _check_ray()
        self.store = store = object_store.choose(caches_bytes)
        temp = tempfile.gettempdir()
        temp = temp if len(temp) <= _LONGEST_TEMP_PATH else "/tmp"
        self.folder = Path(temp, f"surefoot-{secrets.token_hex(4)}")
        self.switches = QUIET | LOOPBACK | {"RAY_AUTH_TOKEN": _TOKEN}
        """What a process needs in its environment to join."""
        private = {
            "HOME": str(self.folder),
            "TMPDIR": str(self.folder),
            "RAY_TMPDIR": str(self.folder),
            # These two lie under the real HOME by default.
            "SUREFOOT_CACHE": str(cache_folder()),
            "PYTHONUSERBASE": site.getuserbase(),
            # Each actor is meant to fill one core.
            "OPENBLAS_NUM_THREADS": "1",
        }
        inherited = {k: v for k, v in os.environ.items() if not _steers_ray_elsewhere(k)}
        is_shared = sys.platform == "linux" and not store.on_disk
        sizes = cores(), store.size_bytes, object_store.SHARED_MEMORY if is_shared else self.folder
        command = [sys.executable, "-P", ray_node.__file__, *map(str, sizes)]
        command += [head] if head else []
        self._supervisor = subprocess.Popen(
            [sys.executable, "-I", supervisor.__file__, str(self.folder), *command],
            env=inherited | self.switches | private | dict(environment or {}),
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            start_new_session=True,  # Ctrl-C is for the gateway, which needs Ray to drain.
        )

    def wait(self) -> None:
        """Returns when the node is up."""
        assert self._supervisor.stdout
        complaint = self._supervisor.stdout.readline().decode(errors="replace")
        if complaint != "\n":
            cause = complaint.strip() or f"cannot write to {self.folder.parent}"
            raise StartError(f"Ray did not start: {cause}")

    @property
    def address(self) -> str:
        """That of the head, once the node is up."""
        return (self.folder / ray_node.ADDRESS_FILE).read_text()

    def close(self) -> None:
        """Returns when every process and file of the node is gone."""
        assert self._supervisor.stdin and self._supervisor.stdout
        self._supervisor.stdin.close()
        self._supervisor.terminate()  # A forked child of this process may hold the pipe open.
        self._supervisor.wait()
        self._supervisor.stdout.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _check_ray() -> None:
    """pyproject.toml leaves Ray out where it has no wheel, so that all the rest installs."""
    if os.name != "posix":
        cause = "it does not run on Windows, other than in WSL"
    elif not find_spec("ray"):
        here = f"Python {platform.python_version()} on {platform.system()} {platform.machine()}"
        cause = (
            f"it needs Ray, which is not installed. Ray has wheels for {RAY_PLATFORMS}, and this "
            f"is {here}"
        )
    else:
        return
    raise StartError(
        f"the service cannot start: {cause}. The other commands work, with a NETWORK or --server"
    )


def _steers_ray_elsewhere(variable: str) -> bool:
    others = ("RAY_ADDRESS", "RAY_REDIS_ADDRESS", "RAY_AUTH_TOKEN_PATH")
    return variable in others or variable.lower().endswith("_proxy")


def connect(cluster: Node | str, namespace: str) -> None:
    """Makes this process a client of a node of its own, or of the cluster at HOST:PORT."""
    _check_ray()
    if isinstance(cluster, Node):
        _set_switches(cluster.switches)
    else:
        _set_switches(QUIET | (LOOPBACK if _reach(cluster).startswith(("127.", "::1")) else {}))
    import ray

    if ray.is_initialized():
        raise StartError("this process is already connected to Ray")
    if isinstance(cluster, Node):
        cluster.wait()
    address = cluster.address if isinstance(cluster, Node) else cluster
    # ray.init would put in a handler of its own, which exits in the middle of its set-up.
    vars(sys.modules["ray._private.utils"])["set_sigterm_handler"] = lambda handler: None
    try:
        ray.init(address, namespace=namespace, logging_level=logging.ERROR, log_to_driver=False)
    except ray.exceptions.AuthenticationError:
        raise StartError(
            f"cannot join Ray at {address}: set RAY_AUTH_TOKEN to the cluster's token"
        ) from None
    except (ConnectionError, RuntimeError, ValueError) as error:
        raise StartError(f"cannot join Ray at {address}: {error}".splitlines()[0]) from None


def disconnect() -> None:
    if "ray" in sys.modules:
        sys.modules["ray"].shutdown()


def _set_switches(switches: Mapping[str, str]) -> None:
    if "ray" in sys.modules and any(os.environ.get(k) != v for k, v in switches.items()):
        raise StartError("Ray was imported before Surefoot could set it up: import it later")
    os.environ.update(switches)


def _reach(address: str) -> str:
    """The IP address behind HOST:PORT. Ray itself would keep trying a dead one for minutes."""
    host, _, port = address.rpartition(":")
    if not host or "/" in host or not port.isdecimal() or int(port) > 65_535:
        raise StartError(f"must be the HOST:PORT of a Ray head, not {address!r}", "ray_address")
    try:
        with socket.create_connection((host.strip("[]"), int(port)), timeout=10) as probe:
            return str(probe.getpeername()[0])
    except OSError as error:
        raise StartError(f"no Ray cluster at {address}: {error.strerror or error}") from None
