"""The options for reaching a service. Every command that takes `--server` gets them here."""

import argparse
from typing import TYPE_CHECKING

from surefoot_cli.arguments import duration

if TYPE_CHECKING:
    from surefoot_client import Client


def add_server_options(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    group = parser.add_argument_group("reaching a service")
    group.add_argument(
        "--server",
        metavar="HOST:PORT",
        default=default,
        help=f"the service (default: {default})" if default else "ask a service, not a NETWORK",
    )
    group.add_argument(
        "--timeout",
        dest="timeout_s",
        type=duration,
        metavar="TIME",
        help="how long to wait for each answer (default: 60s for a single question)",
    )


def connect(args: argparse.Namespace) -> "Client":
    from surefoot_client import Client

    return Client(args.server, timeout_s=args.timeout_s)
