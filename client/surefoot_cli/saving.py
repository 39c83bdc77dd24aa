"""How the commands that make a network end: by saving it, and reporting on it."""

import argparse
from typing import TYPE_CHECKING

from surefoot_cli import output
from surefoot_cli.terminal import note, say

if TYPE_CHECKING:
    from surefoot_engine import FitReport, Network
    from surefoot_engine.internal import ImportReport


def save_and_report(
    network: "Network", report: "ImportReport | FitReport", origin: str, args: argparse.Namespace
) -> None:
    """`origin` is one line that says where the network is from."""
    from surefoot_engine import save_network

    traffic = save_network(network, args.output, notes=[origin, *report.lines()])
    if traffic:
        note(traffic)
    if args.json:
        size = {"nodes": network.node_count, "edges": network.edge_count}
        output.say_json(size | {"modelled": network.times.modelled} | output.fields(report))
        return
    size_text = f"{network.node_count:,} nodes and {network.edge_count:,} edges"
    for line in f"{origin}: {size_text}, in {args.output}", *report.lines():
        say(line)
