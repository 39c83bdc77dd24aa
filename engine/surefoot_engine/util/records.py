"""Making results in bulk."""

from typing import Any, TypeVar

Record = TypeVar("Record")


def made(kind: type[Record], /, **fields: Any) -> Record:
    """A frozen dataclass from all its fields, which its own constructor would set one by one."""
    record = object.__new__(kind)
    object.__setattr__(record, "__dict__", fields)
    return record
