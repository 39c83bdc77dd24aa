"""Rank vehicles by their chance of reaching one place in time, if guided turn by turn.

The table has `id`, `place` (or `lat` and `lon`) and `time_left_s` (or `time_left_min`). It may have
`heading`, in degrees clockwise from north, which puts a moving vehicle on its road.

  surefoot rank city --to hospital --vehicles fleet.csv
"""

import argparse
from dataclasses import replace
from pathlib import Path

from surefoot_cli import arguments
from surefoot_cli.backend import add_backend, add_conditions, interruptibly, open_backend
from surefoot_cli.input_tables import read_vehicles
from surefoot_cli.output import fields, say_json
from surefoot_cli.report import Tally, format_mean, say_caveats
from surefoot_cli.terminal import format_chance, format_distance, say_table
from surefoot_engine import RankedVehicle, Status, Vehicle


def add_arguments(parser: argparse.ArgumentParser) -> None:
    arguments.add_place(parser, "--to")
    parser.add_argument("--vehicles", type=Path, required=True, metavar="FILE", help="the table")
    arguments.add_budget(parser, "the time left of the vehicles whose rows give none")
    arguments.add_json(parser)
    add_conditions(parser)
    add_backend(parser)


def run(args: argparse.Namespace) -> int:
    rows = read_vehicles(args.vehicles, args.budget_s)
    vehicles = [vehicle for _, vehicle in rows if isinstance(vehicle, Vehicle)]
    # They go by their positions, since ids may repeat.
    asked = [Vehicle(str(k), v.place, max(v.time_left_s, 0.0)) for k, v in enumerate(vehicles)]
    with open_backend(args) as backend:
        ranking = interruptibly("Ranking", lambda: backend.router.rank(args.destination, asked))
    answered = [_as_given(each, vehicles[int(each.id)]) for each in ranking.vehicles]
    ranked = sorted(answered, key=lambda each: -(each.probability or 0)) + [
        RankedVehicle(id=name, status=Status.INVALID, error=str(error))
        for name, error in rows
        if not isinstance(error, Vehicle)
    ]
    if args.json:
        say_json(fields(ranking) | {"vehicles": ranked})
    else:
        snapped = any(vehicle.snap_m is not None for vehicle in ranked)
        header = "Vehicle", "Chance", "Mean time", "Snapped", ""
        table = [header, *(_row(vehicle, ranking.modelled) for vehicle in ranked)]
        if snapped:
            say_table(table, "<>>>")
        else:
            say_table([(*row[:3], row[4]) for row in table], "<>>")
        say_caveats(ranking)
    tally = Tally("vehicles")
    for vehicle in ranked:
        tally.add(None, vehicle.error)
    return tally.finish()


def _as_given(ranked: RankedVehicle, vehicle: Vehicle) -> RankedVehicle:
    """One that is overdue is too late, even if it is there."""
    if vehicle.time_left_s < 0 and ranked.status == Status.OK:
        ranked = replace(ranked, status=Status.TOO_LATE, probability=0.0)
    return replace(ranked, id=vehicle.id)


def _row(vehicle: RankedVehicle, modelled: bool) -> tuple[str, ...]:
    return (
        vehicle.id,
        "" if vehicle.probability is None else format_chance(vehicle.probability, modelled),
        "" if vehicle.expected_time_s is None else format_mean(vehicle.expected_time_s),
        "" if vehicle.snap_m is None else format_distance(vehicle.snap_m),
        vehicle.error or ("" if vehicle.status == Status.OK else vehicle.status.replace("_", " ")),
    )
