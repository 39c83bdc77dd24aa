"""Write the chance within a budget, or the budget for a chance, for all pairs of places.

The answer is CSV with one row a pair, column by column. A table of places has `place` (or `lat`
and `lon`), and may have `id` and `heading`.

  surefoot matrix city --from home depot --to airport hospital --budget 12m
  surefoot matrix city --origins stops.csv --destinations stops.csv --probability 95%
"""

import argparse
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from surefoot.results import Place
from surefoot_cli import arguments
from surefoot_cli.backend import add_backend, add_conditions, open_backend
from surefoot_cli.input_tables import NamedPlace, read_places
from surefoot_cli.output import check_records_name, fields, on_terminal, records
from surefoot_cli.report import Tally
from surefoot_cli.terminal import Progress
from surefoot_engine import Cell, Status
from surefoot_engine.errors import DataError

_COLUMNS = (
    *("from", "to", "status", "probability", "budget_s", "proven_optimal"),
    *("modelled", "time_set", "network_version", "error"),
    *("distance_m", "origin_snap_m", "destination_snap_m"),
)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    for flag, name in ("--from", "origins"), ("--to", "destinations"):
        group = parser.add_mutually_exclusive_group(required=True)
        group.add_argument(
            flag, dest=f"typed_{name}", nargs="+", metavar="PLACE", help=f"the {name}"
        )
        group.add_argument(f"--{name}", type=Path, metavar="FILE", help="or a table of them")
    target = parser.add_mutually_exclusive_group(required=True)
    arguments.add_budget(target, "give each pair's chance within this time")
    target.add_argument(
        "--probability",
        type=arguments.probability,
        metavar="P",
        help="give each pair's least budget for this chance",
    )
    parser.add_argument(
        "--values",
        choices=("policy", "route"),
        default="policy",
        help="those of a guided vehicle (the default), or of the best fixed route",
    )
    arguments.add_output(parser)
    parser.add_argument("--json", action="store_true", help="write one JSON object a line")
    add_conditions(parser)
    add_backend(parser)


def run(args: argparse.Namespace) -> int:
    check_records_name(args.output, args.json)
    origins = _places(args.typed_origins, args.origins)
    destinations = _places(args.typed_destinations, args.destinations)
    tally = Tally("pairs")
    with (
        open_backend(args) as backend,
        records(args.output, _COLUMNS, args.json) as write,
        Progress("Matrix", "pairs") as bar,
    ):
        cells = backend.router.matrix(
            _readable(origins),
            _readable(destinations),
            budget_s=args.budget_s,
            probability=args.probability,
            values=args.values,
        )
        for done, (cell, record) in enumerate(_records(origins, destinations, iter(cells)), 1):
            write(record)
            tally.add(cell, record["error"])
            if not on_terminal(args.output):
                bar(done, len(origins) * len(destinations))
    return tally.finish()


def _places(typed: list[str] | None, table: Path) -> list[NamedPlace]:
    return [NamedPlace(place, place) for place in typed] if typed else read_places(table)


def _readable(rows: Sequence[NamedPlace]) -> list[Place]:
    return [place for _, place in rows if not isinstance(place, DataError)]


def _records(
    origins: Sequence[NamedPlace], destinations: Sequence[NamedPlace], cells: Iterator[Cell]
) -> Iterator[tuple[Cell | None, dict[str, Any]]]:
    """The cells that were asked for, with those of the unreadable rows back in their places."""
    for column, destination in enumerate(destinations):
        for row, origin in enumerate(origins):
            pair = {"from": origin.name, "to": destination.name, "row": row, "column": column}
            errors = [
                each for each in (origin.place, destination.place) if isinstance(each, DataError)
            ]
            if errors:
                yield None, pair | {"status": Status.INVALID, "error": str(errors[0])}
            else:
                cell = next(cells)
                yield cell, pair | fields(cell) | pair
