"""Serve a network over gRPC, and with --http-port over HTTP, until Ctrl-C or SIGTERM.

It starts a Ray of its own, on loopback, unless --ray-address names a cluster to join. The address
is printed when requests are answered. Logs go to stderr, one JSON object a line.
"""

import argparse
import dataclasses
import gc
import os
import re
import signal
import sys
from contextlib import suppress
from pathlib import Path

from surefoot_cli.arguments import add_step, duration, positive_int
from surefoot_cli.errors import FAILED
from surefoot_cli.security import add_serving_options, serving_security
from surefoot_cli.terminal import note, say
from surefoot_engine import SurefootError


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("network", metavar="NETWORK", help="an edge table, or a network's folder")
    add_step(parser)
    add = parser.add_argument_group("this gateway").add_argument
    add("--port", type=int, help="default: 50051; 0 takes a free one")
    add("--http-port", type=int, metavar="PORT", help="also serve JSON over HTTP, and a map")
    add("--metrics-port", type=int, metavar="PORT", help="serve Prometheus metrics there")
    add(
        "--queue-size", type=positive_int, metavar="N", help="requests that may wait (default: 512)"
    )
    add("--max-streams", type=positive_int, metavar="N", help="open streams (default: 4096)")
    add(
        "--connection-age",
        dest="connection_age_s",
        type=duration,
        metavar="TIME",
        help="then clients reconnect, so that new gateways get a share (default: 5m)",
    )
    add(
        "--log-level",
        choices=("debug", "info", "warning"),
        default="info",
        help="debug logs every request, and info, the default, those that fail",
    )
    add = parser.add_argument_group("the actors").add_argument
    add("--path-actors", type=positive_int, metavar="N", help="default: one a core, up to 8")
    add("--policy-actors", type=positive_int, metavar="N", help="default: 1, or 2 on 8 cores")
    add("--preprocessors", type=int, metavar="N", help="the same default; 0 builds no potentials")
    add(
        "--cache",
        dest="cache_bytes",
        type=_size,
        metavar="SIZE",
        help="for each policy actor's warm policies (default: 512M)",
    )
    add(
        "--state",
        type=Path,
        metavar="FOLDER",
        help="where the head node keeps traffic and potentials (default: with the network)",
    )
    add = parser.add_argument_group("several machines").add_argument
    add(
        "--ray-address", metavar="HOST:PORT", help="join this cluster; its token is $RAY_AUTH_TOKEN"
    )
    add("--name", help="gateways with one name share their actors (default: surefoot)")
    add_serving_options(parser)


def run(args: argparse.Namespace) -> None:
    stop, failure = _Stop(), None
    # gRPC's own lines would break up the log.
    os.environ.setdefault("GRPC_VERBOSITY", "NONE")
    with suppress(KeyboardInterrupt):
        from surefoot_workers import Server, Settings, logs

        given = {field.name: vars(args).get(field.name) for field in dataclasses.fields(Settings)}
        given["security"] = serving_security(args)
        settings = Settings(**{name: value for name, value in given.items() if value is not None})
        logs.write_to_stderr(args.log_level)
        with Server(args.network, settings, step_s=args.step_s, say=logs.logger.info) as server:
            stop.serving = True
            gc.freeze()  # Or each full collection would walk Ray and the network, amid requests.
            say(f"Serving {args.network} on {server.address}")
            if server.url:
                say(f"The map, and the same calls in JSON: {server.url}/")
            sys.stdout.flush()
            try:
                while not stop.asked:
                    server.wait(0.1)
            except SurefootError as error:
                failure = error
    if failure:
        note(f"surefoot: {failure}")
        os._exit(FAILED)  # All is cleaned up, and a normal exit would wait for the dead Ray.
    if not stop.serving:
        # All is cleaned up, but Ray's threads may be half started, and would crash a normal exit.
        os._exit(0)


class _Stop:
    """The first signal stops the service in good order. A second one does not wait."""

    def __init__(self) -> None:
        self.asked = self.serving = False
        for number in signal.SIGINT, signal.SIGTERM:
            signal.signal(number, self._on_signal)

    def _on_signal(self, number: int, _: object) -> None:
        if self.asked:
            os._exit(128 + number)  # Ray's supervisor notices, and cleans up.
        self.asked = True
        if not self.serving:
            raise KeyboardInterrupt


def _size(text: str) -> int:
    match = re.fullmatch(r"(\d{1,15}(?:\.\d+)?)\s*(?:([kmg])i?)?b?", text.strip().lower())
    if not match:
        raise argparse.ArgumentTypeError(f"must be a size such as 512M or 2G, not {text[:40]!r}")
    return int(float(match[1]) * (1 << 10 * " kmg".index(match[2] or " ")))
