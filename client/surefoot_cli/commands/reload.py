"""Make a running service take up the network that is now at its own path.

No request is lost, and a network that cannot be read leaves the old one in force. Live traffic
stays in force if the roads are the same, and is otherwise set aside.

  surefoot fit trips.csv --network map --time-zone Europe/Lisbon -o city
  surefoot reload --server 127.0.0.1:50051
"""

import argparse

from surefoot_cli.arguments import add_json
from surefoot_cli.output import say_json
from surefoot_cli.server import add_server_options, connect
from surefoot_cli.terminal import doing, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_server_options(parser, default="127.0.0.1:50051")
    add_json(parser)


def run(args: argparse.Namespace) -> None:
    with connect(args, admin=True) as client, doing("Reloading"):
        report = client.reload()
    network = f"{report.network_id}, as version {report.network_version}"
    if args.json:
        say_json(report)
    elif report.changed:
        say(f"A new network is in force: {network}.")
        say(report.traffic_note)
    else:
        say(f"Nothing has changed. The network at the service's path is in force: {network}.")
