"""Writing for programs."""

import dataclasses
import json
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager
from datetime import datetime
from pathlib import Path
from typing import IO, Any, TextIO

from surefoot_cli.errors import UsageError
from surefoot_cli.terminal import safe
from surefoot_engine.errors import InvalidArgumentError
from surefoot_engine.internal import (
    TABLE_FORMATS,
    check_format,
    promised_format,
    replacing,
    table_rows,
    text_for,
    text_rows,
)

_JSON = ".json", ".jsonl", ".ndjson"


def to_json(value: object) -> str:
    """One line of JSON, with the Python field names. It is ASCII, so it is safe on a terminal."""
    return json.dumps(value, default=_plain, allow_nan=False)


def say_json(value: object) -> None:
    print(to_json(value))


def fields(record: Any) -> dict[str, Any]:
    """A dataclass's public fields, without the deep copy that `dataclasses.asdict` makes."""
    names = (field.name for field in dataclasses.fields(record))
    return {name: getattr(record, name) for name in names if not name.startswith("_")}


def _plain(value: Any) -> object:
    if dataclasses.is_dataclass(value):
        return fields(value)
    if isinstance(value, Mapping):
        return dict(value)
    if isinstance(value, datetime):
        return value.isoformat()
    if isinstance(value, Path):
        return str(value)
    return value.tolist()  # numpy's arrays and numbers


@contextmanager
def opened(path: Path | None) -> Iterator[TextIO]:
    """Stdout, or a file that replaces `path` only once it is whole."""
    if path is None:
        yield sys.stdout
    else:
        with _replacing(path) as file, text_for(file, path) as text:
            yield text


def check_records_name(path: Path | None, as_json: bool) -> None:
    """Refuses a name that promises a format which `records` would not write."""
    if path is None:
        return
    promised = promised_format(path, packed=True)
    if promised in _JSON and not as_json:
        raise UsageError(f"--output: the name {path.name} promises JSON; add --json")
    try:
        check_format(path, _JSON if as_json else TABLE_FORMATS)
    except InvalidArgumentError as error:
        raise UsageError(f"--output: {error}") from None


@contextmanager
def records(
    path: Path | None, columns: Sequence[str], as_json: bool = False
) -> Iterator[Callable[[Mapping[str, Any]], object]]:
    """Writes records to stdout or a file: whole as a JSON object a line, or else these columns.

    A table is CSV, unless the file's name asks for a workbook or for tabs.
    """
    check_records_name(path, as_json)
    with ExitStack() as stack:
        if as_json:
            file = stack.enter_context(opened(path))
            yield lambda record: print(to_json(record), file=file)
            return
        if path is None:
            write = text_rows(sys.stdout, line_end="\n")
        else:
            write = stack.enter_context(
                table_rows(stack.enter_context(_replacing(path)), path, "\n")
            )
        cell = _sheet_cell if path and promised_format(path) == ".xlsx" else _text_cell
        write(map(cell, columns))
        yield lambda record: write([cell(record.get(column)) for column in columns])


def on_terminal(path: Path | None) -> bool:
    """Whether records go where a progress bar would break into them."""
    return path is None and sys.stdout.isatty()


def _replacing(path: Path) -> AbstractContextManager[IO[bytes]]:
    if path.exists() and not path.is_file():  # A pipe or a device cannot be replaced.
        return path.open("wb")
    return replacing(path.resolve() if path.is_symlink() else path)


def _text_cell(value: object) -> object:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.9g}"
    if isinstance(value, datetime):
        return value.isoformat(timespec="auto" if value.second else "minutes")
    return safe(" ".join(value) if isinstance(value, tuple) else value)


def _sheet_cell(value: object) -> object:
    if isinstance(value, float):
        return float(f"{value:.9g}")
    if isinstance(value, datetime):
        return value.replace(tzinfo=None)  # A sheet knows only the wall clock.
    if isinstance(value, tuple):
        return " ".join(value)
    return value if isinstance(value, int | None) else str(value)
