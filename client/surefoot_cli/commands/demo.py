"""Start the service on a generated city, and show how the best route changes with the budget."""

import argparse
import shlex
import signal
import sys
import tempfile
from pathlib import Path

from surefoot_cli.errors import Abandoned
from surefoot_cli.output import opened
from surefoot_cli.report import format_mean
from surefoot_cli.terminal import format_chance, format_duration, note, say, say_table
from surefoot_cli.trip_map import render_map
from surefoot_cli.wording import via
from surefoot_engine import Frontier, Route
from surefoot_engine.city import City, generate_city

_BUDGETS_S = (480, 600, 720, 840, 960, 1200)
_WANTED = 0.95
_HTTP_PORT = 8080


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o",
        "--output",
        type=Path,
        metavar="FOLDER",
        help="keep the city here as demo-city, and a map of the trip as demo-trip.html",
    )


def run(args: argparse.Namespace) -> None:
    city = generate_city()
    network = city.network()
    kept = args.output and city.write(args.output / "demo-city")
    note(f"Generated a city of {network.node_count:,} junctions and {network.edge_count:,} roads.")
    usual = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        routes, safe, frontier = _ask_service(city)
    except KeyboardInterrupt:
        raise Abandoned from None  # All is cleaned up, but a half-started Ray leaves threads.
    finally:
        signal.signal(signal.SIGTERM, usual)
    assert safe.budget_s is not None
    assert safe.least_expected_time_s is not None

    say()
    say(f"From {city.origin} to the {city.destination}. The ring motorway is quick, until it jams.")
    say()
    _say_routes(routes)
    say()
    chance = format_chance(safe.probability, safe.modelled)
    rival = format_chance(safe.least_expected_probability, safe.modelled)
    say(f"Allow {format_duration(safe.budget_s)} to be on time with a chance of {chance}.")
    fastest = format_mean(safe.least_expected_time_s)
    say(f"The fastest route on average takes {fastest}, and would give you {rival}.")
    say()
    folder = shlex.quote(str(kept or Path("demo", "demo-city")))
    link = f"http://127.0.0.1:{_HTTP_PORT}/#at={city.origin}&at={city.destination}"
    say(f"For a live map, run the following and open {link}")
    if not kept:
        say(f"  {_program()} demo --output demo")
    say(f"  {_program()} serve {folder} --http-port {_HTTP_PORT}")
    if kept:
        page = args.output / "demo-trip.html"
        with opened(page) as file:
            file.write(render_map(frontier, city.origin, city.destination, safe.budget_s, network))
        say(f"{page} has this trip's map, and needs no service. Or ask your own question:")
        say(f"  {_program()} route {folder} --from depot --to hospital --budget 10m")


def _ask_service(city: City) -> tuple[list[Route], Route, Frontier]:
    from surefoot_client import Client
    from surefoot_workers import Server, Settings

    trip = city.origin, city.destination
    with (
        tempfile.TemporaryDirectory(prefix="surefoot-demo-") as folder,
        Server(city.write(folder), Settings(port=0), say=note) as server,
        Client(server.address) as client,
    ):
        note(f"Asking the service at {server.address} over gRPC.")
        routes = [client.route(*trip, budget_s) for budget_s in _BUDGETS_S]
        return routes, client.budget_for(*trip, _WANTED), client.frontier(*trip)


def _say_routes(routes: list[Route]) -> None:
    rows = [("Budget", "Most reliable route", "Mean time", "Its chance", "The fastest's chance")]
    rows += [
        (
            format_duration(route.budget_s or 0),
            name,
            format_mean(route.expected_time_s or 0),
            format_chance(route.probability, route.modelled),
            format_chance(route.least_expected_probability, route.modelled),
        )
        for route, name in zip(routes, via(routes), strict=True)
    ]
    say_table(rows, "><>>>")


def _program() -> str:
    """How to type this command again: `make demo` runs it from a folder that is not on PATH."""
    program = Path(sys.argv[0])
    if program.name == "surefoot" and program.is_relative_to(Path.cwd()):
        return shlex.quote(str(program.relative_to(Path.cwd())))
    return "surefoot"
