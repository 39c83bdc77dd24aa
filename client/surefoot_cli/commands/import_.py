"""Import a map or a table into a folder that opens at once.

The source is an OpenStreetMap extract (.pbf, .osm, .gz, .bz2, Overpass JSON), OSMnx GraphML, a
TNTP network, the JSON of the paper's authors, or an edge table. Its format is told from its
content. Where it has no travel-time distributions, they are modelled from its roads and junctions.
"""

import argparse
from pathlib import Path

from surefoot_cli import arguments
from surefoot_cli.errors import UsageError
from surefoot_cli.saving import save_and_report
from surefoot_cli.terminal import Stages, note

_SLOW_BYTES = 1 << 20
_MEASURES = (
    ("--height", "height_m", "METRES"),
    ("--width", "width_m", "METRES"),
    ("--weight", "weight_t", "TONNES"),
    ("--top-speed", "top_speed_kph", "KPH"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("source", metavar="SOURCE", type=Path, help="the file to import")
    parser.add_argument(
        "-o",
        "--output",
        metavar="FOLDER",
        type=arguments.folder,
        required=True,
        help="where to keep it",
    )
    parser.add_argument(
        "--column",
        dest="columns",
        metavar="NAME=HEADER",
        type=_column,
        action="append",
        default=[],
        help="what a table's column holds, with its unit, as in time_min=Duration, mean_s=Cost "
        "or variance_s2=Var; give it once for each column",
    )
    parser.add_argument("--model", metavar="FILE", help="TOML that adjusts the travel-time model")
    parser.add_argument("--nodes", metavar="FILE", help="the coordinates of a table or of TNTP")
    parser.add_argument("--flows", metavar="FILE", help="the link volumes of TNTP")
    vehicle = parser.add_argument_group("the vehicle, for OpenStreetMap and GraphML")
    vehicle.add_argument("--profile", choices=("car", "van", "truck"), help="default: car")
    for flag, name, unit in _MEASURES:
        vehicle.add_argument(
            flag, dest=name, metavar=unit, type=float, help="in place of the profile's own"
        )
    arguments.add_step(parser)
    arguments.add_json(parser)


def run(args: argparse.Namespace) -> None:
    from surefoot_engine import import_network
    from surefoot_engine.internal import check_destination

    columns = dict(args.columns)
    if len(columns) < len(args.columns):
        raise UsageError("--column: one name is mapped twice")
    check_destination(args.output)
    # Said at once, since a line printed later would break into a progress bar.
    if args.source.is_file() and args.source.stat().st_size > _SLOW_BYTES:
        note(f"Importing {args.source} ...")
    with Stages() as progress:
        network, report = import_network(
            args.source,
            step_s=args.step_s,
            model=args.model,
            columns=columns,
            nodes=args.nodes,
            flows=args.flows,
            progress=progress,
            profile=args.profile,
            **{name: getattr(args, name) for _, name, _ in _MEASURES},
        )
    origin = f"Imported from {args.source.absolute().name} ({report.format})"
    save_and_report(network, report, origin, args)


def _column(text: str) -> tuple[str, str]:
    name, _, header = text.partition("=")
    if not name.strip() or not header.strip():
        raise argparse.ArgumentTypeError(f"must be like time_min=Duration, not {text[:40]!r}")
    return name, header
