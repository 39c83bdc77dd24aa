"""Describe a network: its size, its travel times, how well it is connected and where it is from."""

import argparse
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from surefoot_cli import arguments, output
from surefoot_cli.terminal import doing, say, say_table

if TYPE_CHECKING:
    from surefoot_engine.internal import Summary


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "network", metavar="NETWORK", type=Path, help="an imported network or an edge table"
    )
    arguments.add_json(parser)


def run(args: argparse.Namespace) -> None:
    from surefoot_engine.internal import summarise

    with doing(f"Reading {args.network}"):
        summary = summarise(args.network)
    if args.json:
        output.say_json(summary)
        return
    say_table((label, value) for label, value in _rows(summary) if value)
    for line in ("", *summary.notes) if summary.notes else ():
        say(line)


def _rows(summary: "Summary") -> Iterator[tuple[str, object]]:
    version = summary.format_version
    yield "Format", f"imported network, version {version}" if version else "edge table"
    yield "Nodes", f"{summary.nodes:,}, such as {', '.join(summary.example_nodes)}"
    yield "Edges", f"{summary.edges:,}"
    yield "Connected", f"{summary.connected_nodes:,} of the nodes in the largest part"
    corners = [f"{lat:.5f},{lon:.5f}" for lat, lon in summary.bounds]
    yield "Coordinates", " to ".join(corners) or "none, so places are node ids"
    derived = "from the coordinates" if corners else "none, so routes have no distance"
    yield "Lengths", "as in the source" if summary.has_lengths else derived
    yield "Road classes", "yes" if summary.has_road_classes else "none"
    rules = "U-turns and local roads, as in the map"
    yield "Turn rules", rules if summary.has_turn_rules else "none on U-turns or local roads"
    yield "Banned turns", summary.banned_turns
    yield "No way through", summary.no_through_nodes and f"{summary.no_through_nodes:,} nodes"
    measured = "fitted" if summary.rests_on else "as given"
    yield "Travel times", "modelled, not measured" if summary.modelled else measured
    yield "Rests on", summary.rests_on
    ends = f"{summary.ends_s:.0f} s to set off and pull up, give or take {summary.ends_sd_s:.0f} s"
    yield "Trip ends", summary.ends_s and ends
    yield "Median edge", f"{summary.median_edge_s:,.1f} s"
    yield "Time step", f"{summary.step_s:g} s"
    factors = summary.congestion_factors
    span = f"{len(factors)} from {min(factors):.2f} to {max(factors):.2f}"
    yield "Congestion factors", factors != (1.0,) and span
    if summary.pace_range:
        quickest, slowest = summary.pace_range
        yield "Pace", f"times are {quickest:.2f} to {slowest:.2f} times as long, through the week"
    yield "Time zone", summary.time_zone
    yield "Time sets", ", ".join(summary.time_sets)
    if summary.schedule:
        yield from ((f"  {name}", when) for name, when in summary.schedule.sets.items())
    traffic = f"version {summary.network_version}; closed edges: {summary.closed_edges:,}"
    yield "Traffic", summary.network_version > 1 and traffic
