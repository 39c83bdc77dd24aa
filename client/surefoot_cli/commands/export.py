"""Write a network as an edge table, with its own travel times.

A folder gets edges.csv and nodes.csv.
A name that ends in .csv, .tsv or .xlsx gets the edges alone.
"""

import argparse

from surefoot_cli.terminal import doing, say


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("network", metavar="NETWORK", help="an imported network or an edge table")
    parser.add_argument(
        "-o", "--output", metavar="PLACE", required=True, help="a folder, or a table"
    )
    parser.add_argument("--time-set", metavar="NAME", help="the set of travel times to write")
    parser.add_argument("--overwrite", action="store_true", help="replace tables that are there")


def run(args: argparse.Namespace) -> None:
    from surefoot_engine import export_network, load_network

    with doing(f"Exporting {args.network}"):
        network = load_network(args.network)
        lost = export_network(
            network, args.output, time_set=args.time_set, overwrite=args.overwrite
        )
    say(f"Wrote {network.edge_count:,} edges to {args.output}")
    if lost:
        say(f"Left out, as the table cannot hold them: {'; '.join(lost)}")
