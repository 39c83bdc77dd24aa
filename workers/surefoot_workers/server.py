"""A running service, from its start to its last process."""

import asyncio
import errno
import signal
import socket
import threading
from collections.abc import Callable, Coroutine, Iterator
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import replace
from functools import partial
from os import PathLike
from pathlib import Path
from typing import Any, Self, TypeVar

from surefoot_engine import Network, SurefootError, internal, load_network
from surefoot_workers import launcher, object_store
from surefoot_workers.errors import StartError
from surefoot_workers.settings import Settings

Result = TypeVar("Result")


class Server:
    """Serves a network while its `with` block runs. A process can run one at a time.

    Entering returns when requests are answered. Leaving drains them, and ends every process that
    was started; actors on a cluster that was joined stay for the other gateways.
    """

    def __init__(
        self,
        network: Network | str | PathLike[str],
        settings: Settings | None = None,
        *,
        step_s: float | None = None,
        say: Callable[[str], object] = lambda line: None,
    ) -> None:
        """`say` is told what is going on during the start."""
        self._network = network
        self._step_s = step_s
        self._settings = settings or Settings()
        self._say = say
        self._cleanup = ExitStack()
        self._failed = threading.Event()
        self._cause = ""
        self.address = ""
        """HOST:PORT, once it has started."""
        self.url: str | None = None
        """That of the HTTP port, if there is one."""

    def __enter__(self) -> Self:
        with ExitStack() as cleanup:
            self._start(cleanup)
            self._cleanup = cleanup.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def wait(self, timeout_s: float | None = None) -> None:
        """Waits while it serves. Raises if it has stopped for good, as when its Ray has died."""
        if self._failed.wait(timeout_s):
            raise SurefootError(f"the service has stopped: {self._cause}")

    def _fail(self, cause: str) -> None:
        self._cause = cause
        self._failed.set()

    def _disconnect(self) -> None:
        if not self._failed.is_set():
            return launcher.disconnect()
        # Ray would wait a minute for a head that is gone.
        leaving = threading.Thread(target=launcher.disconnect, daemon=True)
        leaving.start()
        leaving.join(2.0)

    def _start(self, cleanup: ExitStack) -> None:
        settings = self._settings
        for port in settings.port, settings.http_port, settings.health_port:
            _check_port(settings.host, port or 0)
        _check_port(settings.security.metrics_host(settings.host), settings.metrics_port or 0)
        # Ray starts while the network loads.
        caches_bytes = settings.policy_actors * settings.cache_bytes
        cluster = settings.ray_address or cleanup.enter_context(
            launcher.Node(caches_bytes=caches_bytes)
        )
        network = self._network
        if not isinstance(network, Network):
            network = load_network(network, step_s=self._step_s)
        cleanup.enter_context(internal.Claim(network.home))
        if isinstance(cluster, launcher.Node):
            cache_bytes = object_store.cache_that_fits(cluster.store, settings, network)
            self._settings = replace(settings, cache_bytes=cache_bytes)
        if not settings.ray_address and not internal.kernels_cached():
            # Here, or every actor would do it side by side.
            self._say("Compiling the kernels. This happens once, and takes a minute or so ...")
            internal.compile_kernels()
        self._say("Joining Ray ..." if settings.ray_address else "Starting Ray and the actors ...")
        # Joining another cluster can take any time, so there a signal does not wait.
        with nullcontext() if settings.ray_address else _signals_held():
            self._connect(cleanup, cluster, network)

    def _connect(self, cleanup: ExitStack, cluster: launcher.Node | str, network: Network) -> None:
        settings = self._settings
        cleanup.callback(self._disconnect)
        launcher.connect(cluster, settings.name)

        from surefoot_workers.gateway.gateway import Gateway  # It imports Ray.

        loop = cleanup.enter_context(_LoopThread())
        gateway, read_again = Gateway(settings, self._fail), None
        if not isinstance(self._network, Network):
            read_again = partial(load_network, Path(self._network).absolute(), step_s=self._step_s)
        cleanup.callback(lambda: loop.run(gateway.stop()))
        self.address = loop.run(gateway.start(network, read_again))
        self.url = gateway.url


@contextmanager
def _signals_held() -> Iterator[None]:
    """Holds one Ctrl-C or SIGTERM until the block ends: stopping a half-started Ray crashes."""
    held: list[int] = []
    usual: dict[int, Any] = {}

    def release() -> None:
        while usual:
            signal.signal(*usual.popitem())
        while held:
            signal.raise_signal(held.pop())

    def hold(number: int, _: object) -> None:
        held.append(number)
        if len(held) > 1:
            release()

    if threading.current_thread() is threading.main_thread():
        usual.update({n: signal.signal(n, hold) for n in (signal.SIGINT, signal.SIGTERM)})
    try:
        yield
    finally:
        release()


def _check_port(host: str, port: int) -> None:
    """Fails now, and not after Ray has started."""
    try:
        socket.create_server((host, port), family=socket.getaddrinfo(host, port)[0][0]).close()
    except OSError as error:
        cause = "the port is in use" if error.errno == errno.EADDRINUSE else error.strerror
        raise StartError(f"cannot listen on {host}:{port}: {cause}") from None


class _LoopThread:
    """An event loop beside the main thread, which stays free for signals and for the caller."""

    def __enter__(self) -> Self:
        self._loop = asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, name="gateway", daemon=True)
        self._thread.start()
        return self

    def run(self, work: Coroutine[Any, Any, Result]) -> Result:
        future = asyncio.run_coroutine_threadsafe(work, self._loop)
        try:
            return future.result()
        finally:
            future.cancel()

    def __exit__(self, *_: object) -> None:
        # It is not closed: Ray and gRPC may still hand it results that nobody waits for.
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
