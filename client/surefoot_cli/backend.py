"""Who answers a question: a router on a NETWORK in this process, or a service."""

import argparse
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future
from contextlib import AbstractContextManager, contextmanager
from contextvars import copy_context
from datetime import datetime, tzinfo
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, TypeVar
from zoneinfo import ZoneInfo

from surefoot.results import Guidance, Place, Route, Trip
from surefoot_cli import clock
from surefoot_cli.arguments import add_step, metres
from surefoot_cli.errors import Abandoned, UsageError
from surefoot_cli.routing import Routing
from surefoot_cli.server import add_server_options, connect, remark_if_for_a_service
from surefoot_cli.terminal import doing, note
from surefoot_engine.internal import remark
from surefoot_engine.limits import DEFAULT_SNAP_RADIUS_M

if TYPE_CHECKING:
    from surefoot_client import Client
    from surefoot_engine import Network, Router

Result = TypeVar("Result")
Guide: TypeAlias = Callable[[str, float, int | None, datetime | None], Guidance]
"""Takes a place, the time left, the edge just driven and the moment of asking."""


class Week(NamedTuple):
    """How a network's travel times change through the week."""

    time_zone: str | None
    has_sets: bool
    has_pace: bool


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
    group = parser.add_argument_group("conditions")
    when = group.add_mutually_exclusive_group()
    when.add_argument("--time-set", metavar="NAME", help="one of the network's named sets")
    when.add_argument(
        "--depart-at",
        type=clock.moment,
        metavar="WHEN",
        help="use the travel times of leaving at 08:30 today, at 2026-03-02T08:30, or now",
    )
    group.add_argument(
        "--factor",
        type=float,
        metavar="F",
        help="today's congestion: every time is F times as long",
    )
    group.add_argument(
        "--snap-radius",
        dest="snap_radius_m",
        type=metres,
        metavar="METRES",
        help="how much further than its nearest road a point may be moved "
        f"(default: {DEFAULT_SNAP_RADIUS_M:g})",
    )


def check_backend(args: argparse.Namespace, then: str | None = None) -> None:
    """`then` names an argument after NETWORK, which may be the one that is missing."""
    if (args.network is None) == (args.server is None):
        also = ", not both" if args.network else f", and then {then}" if then else ""
        raise UsageError(f"give a NETWORK or --server HOST:PORT{also}")
    if args.server is not None and args.step_s is not None:
        raise UsageError("--step: a service keeps the step that it was started with")
    if args.server is None:
        remark_if_for_a_service(args)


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
        thread = threading.Thread(target=copy_context().run, args=[run], daemon=True)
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
    def departing(self, at: datetime | None, factor: float | None = None) -> Routing: ...

    @abstractmethod
    def route_many(self, trips: Iterable[Trip]) -> Iterator[Route | Exception]: ...

    @abstractmethod
    def guiding(self, destination: Place) -> AbstractContextManager[Guide]: ...

    @property
    @abstractmethod
    def week(self) -> Week: ...

    def on(self, zero: datetime | None) -> Routing:
        """For a day that starts then. Its clock picks the travel times only if they follow one."""
        return self.departing(zero if self.zone and self.args.time_set is None else None)

    @cached_property
    def router(self) -> Routing:
        if self.depart_at and not vars(self.args).get("arrive_by"):
            self.remark_if_timeless("--depart-at")
        return self.departing(self.depart_at)

    @cached_property
    def depart_at(self) -> datetime | None:
        return self.args.depart_at and clock.today(self.args.depart_at, self.zone)

    @cached_property
    def zone(self) -> tzinfo | None:
        """The network's time zone, if its travel times change through the week."""
        return ZoneInfo(self.week.time_zone) if self.week.time_zone else None

    def remark_if_timeless(self, departure: str) -> None:
        if not (self.week.time_zone or self.week.has_sets):
            remark(
                f"The network's times are the same all week, so {departure} does not change them."
            )

    def _conditions(self, depart_at: datetime | None, factor: float | None) -> dict[str, Any]:
        given = {name: getattr(self.args, name) for name in ("time_set", "factor", "snap_radius_m")}
        return given | {"depart_at": depart_at, "factor": factor or self.args.factor}


class _InProcess(Backend):
    def __init__(self, args: argparse.Namespace, router: "Router") -> None:
        super().__init__(args)
        self._router = router
        self.network = router.network

    def departing(self, at: datetime | None, factor: float | None = None) -> "Router":
        return self._router.given(**self._conditions(at, factor))

    def route_many(self, trips: Iterable[Trip]) -> Iterator[Route | Exception]:
        return self.departing(self.depart_at).route_many(trips, workers=self.args.workers)

    @contextmanager
    def guiding(self, destination: Place) -> Iterator[Guide]:
        from surefoot_engine.internal import guidance_to

        yield lambda place, left_s, came_by, at: guidance_to(
            self.departing(at), destination, left_s
        ).guide(place, left_s, came_by=came_by)

    @property
    def week(self) -> Week:
        network = self._router.network
        trip = network.times.trip
        return Week(network.time_zone, bool(network.time_sets), bool(trip and trip.pace))


class _Service(Backend):
    def __init__(self, args: argparse.Namespace, client: "Client") -> None:
        super().__init__(args)
        self._client = client

    def departing(self, at: datetime | None, factor: float | None = None) -> "Client":
        return self._client.given(**self._conditions(at, factor))

    def route_many(self, trips: Iterable[Trip]) -> Iterator[Route | Exception]:
        return self.departing(self.depart_at).route_many(trips)

    @contextmanager
    def guiding(self, destination: Place) -> Iterator[Guide]:
        with self.departing(None).policy(destination) as policy:
            yield lambda place, left_s, came_by, at: policy.guide(
                place, left_s, came_by=came_by, depart_at=at
            )

    @cached_property
    def week(self) -> Week:
        network = self._client.status().network
        return Week(network.time_zone, bool(network.time_sets), network.has_pace)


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
