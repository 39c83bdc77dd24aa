"""Types and options that several commands share."""

import argparse
import re
from collections.abc import Callable
from decimal import Decimal
from pathlib import Path

from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.internal import AmbiguousError, parse_duration
from surefoot_engine.limits import DEFAULT_MAX_LABELS, DEFAULT_PERIOD_S

_NUMBER = r"(\d+\.?\d*|\.\d+)"


def duration(text: str) -> float:
    """Seconds, from "900", "15m", "1h30m" or "0:12:30". Whoever takes it checks its upper limit."""
    typed = text.strip().lower()
    if re.fullmatch(rf"{_NUMBER}(e[+-]?\d+)?", typed):
        return float(typed)
    try:
        return parse_duration(typed)
    except ValueError as error:
        doubt = f", which {error}" if isinstance(error, AmbiguousError) else ""
        raise argparse.ArgumentTypeError(
            "must be a duration of 0 or more, such as 900, 15m, 1h30m or 0:12:30, "
            f"not {text[:40]!r}{doubt}"
        ) from None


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


def file_of(*formats: str) -> Callable[[str], Path]:
    """The type of a file to write, whose name may promise no other format."""

    def named(text: str) -> Path:
        from surefoot_engine.internal import check_format

        try:
            check_format(Path(text), formats)
        except InvalidArgumentError as error:
            raise argparse.ArgumentTypeError(error.message) from None
        return Path(text)

    return named


def folder(text: str) -> Path:
    """The type of a folder to make, whose name may not promise a table."""
    path = Path(text)
    if (
        re.fullmatch(r"\.([ct]sv|xlsx?|(geo)?json|parquet|zip|gz)", path.suffix.lower())
        and not path.is_dir()
    ):
        raise argparse.ArgumentTypeError(
            f"the name {path.name} promises {path.suffix}, but this is written as a folder; "
            "surefoot export writes a network as a table"
        )
    return path


def add_table_options(parser: argparse.ArgumentParser, dates: bool) -> None:
    """`main` hands these to the reader of tables."""
    group = parser.add_argument_group("how tables are read")
    group.add_argument(
        "--encoding", metavar="NAME", help="of text that is not Unicode (default: detected)"
    )
    group.add_argument(
        "--sheet", metavar="NAME", help="of a workbook (default: the one that has the columns)"
    )
    if not dates:
        return
    order = group.add_mutually_exclusive_group()
    for flag, day in ("--day-first", "2 March"), ("--month-first", "3 February"):
        order.add_argument(
            flag,
            dest="day_first",
            action="store_const",
            const=flag == "--day-first",
            help=f"02/03/2026 is {day}",
        )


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


def add_output(parser: argparse.ArgumentParser, *formats: str) -> None:
    """Without `formats` it is a table, whose name `output.records` checks."""
    parser.add_argument(
        "-o",
        "--output",
        type=file_of(*formats) if formats else Path,
        metavar="FILE",
        help="write here, not to stdout" + ("" if formats else ": .csv, .tsv or .xlsx"),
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
        "--geojson",
        type=file_of(".geojson", ".json"),
        metavar="FILE",
        help="also write the route as a GeoJSON file",
    )


def add_json(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON, for programs")


def add_step(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--step",
        dest="step_s",
        type=duration,
        metavar="SECONDS",
        help="the time step (default: an imported network's own, one that suits an import, or 1)",
    )
