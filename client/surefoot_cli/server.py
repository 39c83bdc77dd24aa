"""The options for reaching a service. Every command that takes `--server` gets them here."""

import argparse
import os
from typing import TYPE_CHECKING

from surefoot_cli.arguments import duration
from surefoot_cli.security import add_calling_options, calling_security
from surefoot_engine.internal import remark

if TYPE_CHECKING:
    from surefoot_client import Client

_FOR_A_SERVICE = (
    *("--timeout", "--tls", "--tls-ca", "--tls-cert", "--tls-key", "--tls-server-name"),
    *("--token-file", "--insecure"),
)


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
    add_calling_options(parser)


def remark_if_for_a_service(args: argparse.Namespace) -> None:
    """For a question to a NETWORK."""
    for flag in _FOR_A_SERVICE:
        if getattr(args, flag[2:].replace("-", "_") + "_s" * (flag == "--timeout"), None):
            remark(f"{flag} has no effect without --server.")


def connect(args: argparse.Namespace, *, admin: bool = False) -> "Client":
    # gRPC would print a line of its own for each failed handshake.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    from surefoot_client import Client

    return Client(args.server, timeout_s=args.timeout_s, **calling_security(args, admin))
