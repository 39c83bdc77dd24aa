"""The options for reaching a service. Every command that takes `--server` gets them here."""

import argparse


def add_server_options(parser: argparse.ArgumentParser, default: str | None = None) -> None:
    group = parser.add_argument_group("reaching a service")
    group.add_argument(
        "--server",
        metavar="HOST:PORT",
        default=default,
        help=f"the service (default: {default})" if default else "ask a service, not a NETWORK",
    )
