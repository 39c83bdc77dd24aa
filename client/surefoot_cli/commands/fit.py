"""Learn travel times from a fleet's trips or GPS traces, or from times on single roads.

Trips have timestamp, from_lat, from_lon, to_lat, to_lon and time_s. Traces have trip, timestamp,
lat and lon, or are GPX. Both need --network and --time-zone. Fitting a fitted network updates it.

A time on a road has from, to, a time (time_s) or a speed (speed_kph, speed_mph), and a timestamp or
a period that says what was observed together. Uber Movement's files are read as they are, with
--network. Zeros and impossible values are counted and set aside.
"""

import argparse
from pathlib import Path

from surefoot_cli import arguments
from surefoot_cli.errors import UsageError
from surefoot_cli.saving import save_and_report
from surefoot_cli.terminal import Stages, note
from surefoot_engine.limits import DEFAULT_FACTORS

_SLOW_BYTES = 1_000_000


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_observations(parser)
    parser.add_argument(
        "-o",
        "--output",
        metavar="FOLDER",
        type=arguments.folder,
        required=True,
        help="where to keep it",
    )
    parser.add_argument(
        "--network", type=Path, help="give this network new times (default: the observed roads)"
    )
    parser.add_argument(
        "--nodes", metavar="FILE", help="a table id,lat,lon (default: nodes.csv beside the first)"
    )
    parser.add_argument(
        "--set",
        dest="sets",
        metavar="NAME=WHEN",
        type=_named_times,
        action="append",
        default=[],
        help="for single roads: a set of times of its own, as in 'rush=Mon-Fri 07:00-10:00' or "
        "night=22-06; where sets overlap, the first wins",
    )
    parser.add_argument(
        "--time-zone",
        metavar="ZONE",
        help="the city's clock, such as Europe/Lisbon (default: the network's)",
    )
    arguments.add_period(parser)
    parser.add_argument(
        "--factors",
        metavar="N",
        type=arguments.positive_int,
        default=DEFAULT_FACTORS,
        help="for single roads: the most congestion factors, or 1 for none (default: %(default)s)",
    )
    arguments.add_step(parser)
    arguments.add_json(parser)


def run(args: argparse.Namespace) -> None:
    from surefoot_cli.backend import compile_if_needed
    from surefoot_engine import Schedule, fit_network, load_network
    from surefoot_engine.internal import check_destination

    if args.sets and not args.time_zone:
        raise UsageError("--set needs --time-zone")
    sets: dict[str, str] = {}
    for name, when in args.sets:
        sets[name] = f"{sets[name]}; {when}" if name in sets else when
    schedule = Schedule(args.time_zone, sets) if sets else None
    check_destination(args.output)
    if sum(path.stat().st_size for path in args.observations if path.is_file()) > _SLOW_BYTES:
        note("Fitting travel times ...")
    compile_if_needed()
    with Stages() as progress:
        network, report = fit_network(
            args.observations,
            network=load_network(args.network) if args.network else None,
            nodes=args.nodes,
            schedule=schedule,
            time_zone=args.time_zone,
            period_s=args.period_s,
            factors=args.factors,
            step_s=args.step_s,
            progress=progress,
        )
    origin = f"Fitted to {', '.join(path.name for path in args.observations)}"
    save_and_report(network, report, origin, args)


def _named_times(text: str) -> tuple[str, str]:
    name, _, when = map(str.strip, text.partition("="))
    if not name or not when:
        raise argparse.ArgumentTypeError(f"must be like night=22:00-06:00, not {text[:40]!r}")
    return name, when
