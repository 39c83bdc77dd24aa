"""Types and options that several commands share."""

import argparse
import re
from decimal import Decimal
from pathlib import Path

from surefoot_engine.limits import DEFAULT_MAX_LABELS, DEFAULT_PERIOD_S

_NUMBER = r"(\d+\.?\d*|\.\d+)"
_DURATION = re.compile(
    rf"(?:{_NUMBER}\s*d)?\s*(?:{_NUMBER}\s*h)?\s*(?:{_NUMBER}\s*m(?:in)?)?\s*(?:{_NUMBER}\s*s)?"
)
_UNITS_S = (86_400, 3600, 60, 1)


def duration(text: str) -> float:
    """Seconds, from "900", "15m" or "1h30m". Whoever takes the value checks its upper limit."""
    typed = text.strip().lower()
    if re.fullmatch(rf"{_NUMBER}(e[+-]?\d+)?", typed):
        return float(typed)
    if typed and (match := _DURATION.fullmatch(typed)):
        # In floats, 4.1 minutes come to just under 246 s, which is a whole step less.
        parts = zip(match.groups("0"), _UNITS_S, strict=True)
        return float(sum(Decimal(count) * unit_s for count, unit_s in parts))
    raise argparse.ArgumentTypeError(
        f"must be a duration of 0 or more, such as 900, 15m or 1h30m, not {text[:40]!r}"
    )


def probability(text: str) -> float:
    """A probability above 0, from "0.95" or "95%"."""
    match = re.fullmatch(rf"{_NUMBER}\s*(%?)", text.strip())
    value = float(Decimal(match[1]) / (100 if match[2] else 1)) if match else 0.0
    if not 0 < value <= 1:
        raise argparse.ArgumentTypeError(
            f"must be above 0 and at most 1, such as 0.95 or 95%, not {text[:40]!r}"
        )
    return value


def metres(text: str) -> float:
    """From "250", "250m" or "1.5km". Whoever takes the value checks its upper limit."""
    if match := re.fullmatch(rf"{_NUMBER}\s*(m|km)?", text.strip().lower()):
        return float(Decimal(match[1]) * (1000 if match[2] == "km" else 1))
    raise argparse.ArgumentTypeError(
        f"must be a distance of 0 or more, such as 250 or 1.5km, not {text[:40]!r}"
    )


def positive_int(text: str) -> int:
    if not re.fullmatch(r"\d{1,18}", text.strip()) or int(text) < 1:
        raise argparse.ArgumentTypeError(f"must be a whole number above 0, not {text[:40]!r}")
    return int(text)


def edge_number(text: str) -> int:
    if not re.fullmatch(r"\d{1,9}", text.strip()):
        raise argparse.ArgumentTypeError(f"must be an edge's number, from 0, not {text[:40]!r}")
    return int(text)


def add_place(parser: argparse.ArgumentParser, flag: str, required: bool = True) -> None:
    """`--from` or `--to`."""
    parser.add_argument(
        flag,
        dest="origin" if flag == "--from" else "destination",
        required=required,
        metavar="PLACE",
        help="a node id, or lat,lon" + ", or lat,lon,heading" * (flag == "--from"),
    )


def add_budget(parser: argparse._ActionsContainer, help: str, required: bool = False) -> None:
    parser.add_argument(
        "--budget", dest="budget_s", type=duration, required=required, metavar="TIME", help=help
    )


def add_max_labels(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--max-labels",
        type=positive_int,
        default=DEFAULT_MAX_LABELS,
        metavar="N",
        help="the search's work limit, past which an answer is unproven (default: %(default)s)",
    )


def add_output(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", type=Path, metavar="FILE", help="write here, not to stdout"
    )


def add_observations(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "observations", metavar="OBSERVATIONS", type=Path, nargs="+", help="one or more tables"
    )


def add_table_zone(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--time-zone", metavar="ZONE", help="the clock of trips or traces (default: the network's)"
    )


def add_period(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--period",
        dest="period_s",
        type=duration,
        default=DEFAULT_PERIOD_S,
        metavar="TIME",
        help="timestamps are grouped into periods this long (default: 1h)",
    )


def add_directions(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--steps", action="store_true", help="also print the directions")
    parser.add_argument(
        "--geojson", type=Path, metavar="FILE", help="also write the route as a GeoJSON file"
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON, for programs")


def add_step(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--step",
        dest="step_s",
        type=duration,
        metavar="SECONDS",
        help="the time step (default: an imported network's own, or 1)",
    )
