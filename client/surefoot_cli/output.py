"""Writing for programs."""

import dataclasses
import json
from collections.abc import Mapping
from datetime import datetime
from pathlib import Path
from typing import Any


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
