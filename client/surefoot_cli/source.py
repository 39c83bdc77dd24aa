"""Who answers a question: a router on a NETWORK in this process, or a service.

A `Client` has the methods of a `Router`, and its results have the same fields, so each command is
written once for both.
"""

import argparse
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime, tzinfo
from functools import cached_property
from typing import TYPE_CHECKING, TypeVar, cast
from zoneinfo import ZoneInfo

from surefoot_cli import clock
from surefoot_cli.arguments import add_step
from surefoot_cli.errors import Abandoned, UsageError
from surefoot_cli.server import add_server_options, connect
from surefoot_cli.terminal import doing, note

if TYPE_CHECKING:
    from surefoot_client import Client
    from surefoot_engine import Network, Router

Result = TypeVar("Result")


def add_source(parser: argparse.ArgumentParser) -> None:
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


def check_source(args: argparse.Namespace, then: str | None = None) -> None:
    """`then` names an argument after NETWORK, which may be the one that is missing."""
    if (args.network is None) == (args.server is None):
        also = ", not both" if args.network else f", and then {then}" if then else ""
        raise UsageError(f"give a NETWORK or --server HOST:PORT{also}")
    if args.server is not None and args.step_s is not None:
        raise UsageError("--step: a service keeps the step that it was started with")


def load(args: argparse.Namespace) -> "Network":
    """The NETWORK with its traffic updates, as a service on it would have it."""
    from surefoot_engine import load_network
    from surefoot_engine.traffic import restore_traffic

    with doing(f"Reading {args.network}", after_s=1.5):
        return restore_traffic(load_network(args.network, step_s=args.step_s))


def compile_if_needed() -> None:
    from surefoot_engine.kernels.cache import kernels_cached
    from surefoot_engine.warmup import compile_kernels

    if not kernels_cached():
        note("Compiling the routing kernels. This is done once, and takes about half a minute ...")
        patiently(None, compile_kernels)


def patiently(what: str | None, work: Callable[[], Result]) -> Result:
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


@dataclass
class Source:
    args: argparse.Namespace
    base: "Router"
    network: "Network | None" = None
    client: "Client | None" = None

    @cached_property
    def router(self) -> "Router":
        """Answers under the conditions on the command line."""
        return self.departing(self.depart_at)

    @cached_property
    def depart_at(self) -> datetime | None:
        return self.args.depart_at and clock.today(self.args.depart_at, self.zone)

    def departing(self, at: datetime | None) -> "Router":
        return self.base.given(time_set=self.args.time_set, depart_at=at, factor=self.args.factor)

    @cached_property
    def zone(self) -> tzinfo | None:
        """The time zone of the network's schedule, if it has one."""
        if self.client is not None:
            name = self.client.status().network.time_zone
        else:
            assert self.network is not None
            name = self.network.schedule.time_zone if self.network.schedule else None
        return ZoneInfo(name) if name else None


@contextmanager
def open_source(args: argparse.Namespace) -> Iterator[Source]:
    check_source(args)
    if args.server is not None:
        with connect(args) as client:
            yield Source(args, cast("Router", client), client=client)
    else:
        network = load(args)  # First, so that a bad file is refused before a long compile.
        compile_if_needed()
        from surefoot_engine import Router

        yield Source(args, Router(network), network)
