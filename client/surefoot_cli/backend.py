"""Who answers a question: a router on a NETWORK in this process, or a service."""

import argparse
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, contextmanager
from datetime import datetime, tzinfo
from functools import cached_property
from typing import TYPE_CHECKING, Any, TypeAlias, TypeVar
from zoneinfo import ZoneInfo

from surefoot.results import Guidance, Place, Route, Trip
from surefoot_cli import clock
from surefoot_cli.arguments import add_step
from surefoot_cli.errors import Abandoned, UsageError
from surefoot_cli.routing import Routing
from surefoot_cli.server import add_server_options, connect
from surefoot_cli.terminal import doing, note

if TYPE_CHECKING:
    from surefoot_client import Client
    from surefoot_engine import Network, Router

Result = TypeVar("Result")
Guide: TypeAlias = Callable[[str, float, int | None], Guidance]
"""Takes a place, the time left and the edge just driven."""


def add_backend(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "network",
        nargs="?",
        metavar="NETWORK",
        help="an edge table, a folder with edges.csv, or an imported network",
    )
    add_step(parser)
    add_server_options(parser)


def add_conditions(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group("which travel times")
    when = group.add_mutually_exclusive_group()
    when.add_argument("--time-set", metavar="NAME", help="one of the network's named sets")
    when.add_argument(
        "--depart-at",
        type=clock.moment,
        metavar="WHEN",
        help="the set in force at 08:30 today, at 2026-03-02T08:30, or now",
    )
    group.add_argument(
        "--factor",
        type=float,
        metavar="F",
        help="today's congestion: every time is F times as long",
    )


def check_backend(args: argparse.Namespace, then: str | None = None) -> None:
    """`then` names an argument after NETWORK, which may be the one that is missing."""
    if (args.network is None) == (args.server is None):
        also = ", not both" if args.network else f", and then {then}" if then else ""
        raise UsageError(f"give a NETWORK or --server HOST:PORT{also}")
    if args.server is not None and args.step_s is not None:
        raise UsageError("--step: a service keeps the step that it was started with")


def load(args: argparse.Namespace) -> "Network":
    """The NETWORK with its traffic updates, as a service on it would have it."""
    from surefoot_engine import load_network, restore_traffic

    with doing(f"Reading {args.network}", after_s=1.5):
        return restore_traffic(load_network(args.network, step_s=args.step_s))


def compile_if_needed() -> None:
    from surefoot_engine import internal

    if not internal.kernels_cached():
        note("Compiling the routing kernels. This is done once, and takes about half a minute ...")
        interruptibly(None, internal.compile_kernels)


def interruptibly(what: str | None, work: Callable[[], Result]) -> Result:
    """Do `work` on another thread, since Ctrl-C cannot reach one that is in compiled code."""
    result: Future[Result] = Future()

    def run() -> None:
        try:
            result.set_result(work())
        except BaseException as error:
            result.set_exception(error)

    try:
        thread = threading.Thread(target=run, daemon=True)
        thread.start()
        thread.join(2.0)
        if what and thread.is_alive():
            note(f"{what} ...")
        return result.result()
    except KeyboardInterrupt:
        raise Abandoned from None


class Backend(ABC):
    """A router or a client, under the conditions on the command line."""

    network: "Network | None" = None
    """None for a service."""

    def __init__(self, args: argparse.Namespace) -> None:
        self.args = args

    @abstractmethod
    def departing(self, at: datetime | None) -> Routing: ...

    @abstractmethod
    def route_many(self, trips: Iterable[Trip]) -> Iterator[Route | Exception]: ...

    @abstractmethod
    def guiding(self, destination: Place) -> AbstractContextManager[Guide]: ...

    @abstractmethod
    def _time_zone(self) -> str | None: ...

    @cached_property
    def router(self) -> Routing:
        return self.departing(self.depart_at)

    @cached_property
    def depart_at(self) -> datetime | None:
        return self.args.depart_at and clock.today(self.args.depart_at, self.zone)

    @cached_property
    def zone(self) -> tzinfo | None:
        """The network's time zone, if its travel times change through the week."""
        name = self._time_zone()
        return ZoneInfo(name) if name else None

    def _conditions(self, depart_at: datetime | None) -> dict[str, Any]:
        return {"time_set": self.args.time_set, "depart_at": depart_at, "factor": self.args.factor}


class _InProcess(Backend):
    def __init__(self, args: argparse.Namespace, router: "Router") -> None:
        super().__init__(args)
        self._router = router
        self.network = router.network

    def departing(self, at: datetime | None) -> "Router":
        return self._router.given(**self._conditions(at))

    def route_many(self, trips: Iterable[Trip]) -> Iterator[Route | Exception]:
        return self.departing(self.depart_at).route_many(trips, workers=self.args.workers)

    @contextmanager
    def guiding(self, destination: Place) -> Iterator[Guide]:
        router = self.departing(self.depart_at)
        yield lambda place, left_s, came_by: router.policy(destination, left_s).guide(
            place, left_s, came_by=came_by
        )

    def _time_zone(self) -> str | None:
        return self._router.network.time_zone


class _Service(Backend):
    def __init__(self, args: argparse.Namespace, client: "Client") -> None:
        super().__init__(args)
        self._client = client

    def departing(self, at: datetime | None) -> "Client":
        return self._client.given(**self._conditions(at))

    def route_many(self, trips: Iterable[Trip]) -> Iterator[Route | Exception]:
        return self.departing(self.depart_at).route_many(trips)

    @contextmanager
    def guiding(self, destination: Place) -> Iterator[Guide]:
        with self.departing(self.depart_at).policy(destination) as policy:
            yield lambda place, left_s, came_by: policy.guide(place, left_s, came_by=came_by)

    def _time_zone(self) -> str | None:
        return self._client.status().network.time_zone


@contextmanager
def open_backend(args: argparse.Namespace) -> Iterator[Backend]:
    check_backend(args)
    if args.server is not None:
        with connect(args) as client:
            yield _Service(args, client)
    else:
        network = load(args)  # First, so that a bad file is refused before a long compile.
        compile_if_needed()
        from surefoot_engine import Router

        yield _InProcess(args, Router(network))
