"""Write, as GeoJSON, the nodes from which a guided vehicle reaches a place in time.

surefoot reach city --to hospital --budget 8m --probability 90% -o cover.geojson
"""

import argparse

from surefoot_cli import arguments
from surefoot_cli.backend import add_backend, add_conditions, interruptibly, open_backend
from surefoot_cli.output import opened, to_json
from surefoot_cli.terminal import format_chance, format_duration, note
from surefoot_cli.wording import caveats, snap_notes


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_place(parser, "--to")
    arguments.add_budget(parser, "the time that a vehicle has", required=True)
    parser.add_argument(
        "--probability",
        type=arguments.probability,
        required=True,
        metavar="P",
        help="the least chance that counts, such as 0.9 or 90%%",
    )
    arguments.add_output(parser, ".geojson", ".json")
    parser.add_argument("--json", action="store_true", help="write the Python fields, not GeoJSON")
    add_conditions(parser)
    add_backend(parser)


def run(args: argparse.Namespace) -> None:
    with open_backend(args) as backend:
        reach = interruptibly(
            "Searching",
            lambda: backend.router.reach(args.destination, args.budget_s, args.probability),
        )
    names = "network_version", "time_set", "modelled", "destination_snap_m"
    about = {name: getattr(reach, name) for name in names}
    with opened(args.output) as file:
        print(to_json(reach if args.json else reach.geojson | about), file=file)
    chance = format_chance(args.probability, reach.modelled)
    within = f"within {format_duration(args.budget_s)}, with {chance}"
    note(f"Nodes that reach {args.destination} {within} or more: {len(reach.nodes):,}")
    for line in *snap_notes(reach), *caveats(reach):
        note(line)
