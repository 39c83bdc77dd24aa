"""Writing for programs."""

import csv
import dataclasses
import io
import json
import sys
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import datetime
from pathlib import Path
from typing import Any, TextIO

from surefoot_cli.terminal import safe
from surefoot_engine.internal import as_text, replacing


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
    elif path.exists() and not path.is_file():  # A pipe or a device cannot be replaced.
        with path.open("w", encoding="utf-8", newline="") as stream:
            yield stream
    else:
        with replacing(path.resolve() if path.is_symlink() else path) as file:
            text = io.TextIOWrapper(file, "utf-8", "backslashreplace", newline="")
            yield text
            text.detach()


def row_writer(
    file: TextIO, columns: Sequence[str], as_json: bool
) -> Callable[[Mapping[str, Any]], object]:
    """Writes records as CSV with these columns, or whole as one JSON object a line."""
    if as_json:
        return lambda record: print(to_json(record), file=file)
    writer = csv.writer(file, lineterminator="\n")
    writer.writerow(columns)
    return lambda record: writer.writerow([_cell(record.get(column)) for column in columns])


def _cell(value: object) -> object:
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:.9g}"
    return as_text(safe(" ".join(value) if isinstance(value, tuple) else value))
