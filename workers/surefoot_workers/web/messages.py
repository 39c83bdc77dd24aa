"""Messages as protobuf's JSON, or as its binary form."""

import asyncio
import json
import re
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

from google.protobuf import json_format
from google.protobuf.message import DecodeError, Message

from surefoot_engine.errors import InvalidArgumentError
from surefoot_workers import limits

Result = TypeVar("Result")

JSON = "application/json"
PROTO = "application/proto"
LINES = "application/x-ndjson"

# Protobuf converts JSON in Python, so a large message would hold up every other call. One thread
# does them in turn, which also bounds the memory that they take.
_LARGE_BYTES = 8 << 10
_converter = ThreadPoolExecutor(1, "json")
_BASE64 = re.compile(r"[-_+/A-Za-z0-9\s]*+[=\s]*")


async def read(body: bytes, kind: str, message: Message) -> Message:
    """Fills `message`, and returns it."""
    if kind == PROTO:
        try:
            message.ParseFromString(body)
        except DecodeError:
            raise InvalidArgumentError(f"the request is no {message.DESCRIPTOR.name}") from None
    elif body:
        await _convert(len(body), lambda: _parse(body, message))
    return message


async def write(message: Message, kind: str) -> bytes:
    if kind == PROTO:
        return message.SerializeToString()

    def line() -> bytes:
        # Or a probability of 0 would be left out.
        fields = json_format.MessageToDict(message, always_print_fields_with_no_presence=True)
        return json.dumps(fields, separators=(",", ":"), ensure_ascii=False).encode() + b"\n"

    return await _convert(message.ByteSize(), line)


async def _convert(size: int, work: Callable[[], Result]) -> Result:
    if size < _LARGE_BYTES:
        return work()
    return await asyncio.get_running_loop().run_in_executor(_converter, work)


def _parse(body: bytes, message: Message) -> None:
    if body.count(b",") + body.count(b"[") > limits.MAX_JSON_VALUES:
        raise InvalidArgumentError(f"the request has over {limits.MAX_JSON_VALUES:,} values")
    try:
        fields = json.loads(body, object_pairs_hook=_without_repeats)
    except RecursionError:
        raise InvalidArgumentError("the request is nested too deeply") from None
    except InvalidArgumentError:
        raise
    except ValueError as error:
        raise InvalidArgumentError(f"the request is not JSON: {error}") from None
    if not isinstance(fields, dict):
        raise InvalidArgumentError("the request must be a JSON object")
    _check(fields, message.DESCRIPTOR, "")
    try:
        json_format.ParseDict(fields, message)
    except (json_format.ParseError, ArithmeticError, ValueError, TypeError) as error:
        cause = str(error).encode(errors="replace").decode().splitlines()[0][:300]
        raise InvalidArgumentError(
            f"the request is no {message.DESCRIPTOR.name}: {cause}"
        ) from None


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields: dict[str, Any] = {}
    for name, value in pairs:
        if name in fields:
            raise InvalidArgumentError(f"the field {name[:80]!r} is given twice")
        fields[name] = value
    return fields


def _check(fields: object, descriptor: Any, path: str) -> None:
    """Refuses what protobuf's own parser would let pass, such as [] for a message or true for a
    number, or would explain badly."""
    if not isinstance(fields, dict):
        raise InvalidArgumentError(f"must be an object, with {_names(descriptor)}", path)
    seen = set()
    for name, value in fields.items():
        field = _fields(descriptor).get(name)
        if field is None:
            complaint = f"there is no field {name[:80]!r}; {descriptor.name} has"
            raise InvalidArgumentError(f"{complaint} {_names(descriptor)}", path or None)
        place = f"{path}.{field.name}" if path else field.name
        if field.name in seen:
            raise InvalidArgumentError("is given twice", place)
        seen.add(field.name)
        if value is None or (field.message_type and field.message_type.GetOptions().map_entry):
            continue
        if not field.is_repeated:
            _check_value(value, field, place)
        elif not isinstance(value, list):
            raise InvalidArgumentError("must be a list", place)
        else:
            for at, item in enumerate(value):
                _check_value(item, field, f"{place}[{at}]")


def _check_value(value: object, field: Any, place: str) -> None:
    if field.message_type:
        _check(value, field.message_type, place)
    elif field.enum_type:
        known = [each.name for each in field.enum_type.values]
        if type(value) is not int and value not in known:
            raise InvalidArgumentError(f"must be one of {', '.join(known)}", place)
    elif field.type in (field.TYPE_STRING, field.TYPE_BYTES):
        if not isinstance(value, str):
            raise InvalidArgumentError("must be text, in quotes", place)
        if field.type == field.TYPE_BYTES and not _BASE64.fullmatch(value):
            raise InvalidArgumentError("must be in base64", place)
    elif field.type != field.TYPE_BOOL and type(value) not in (int, float, str):
        raise InvalidArgumentError("must be a number", place)


@cache
def _fields(descriptor: Any) -> dict[str, Any]:
    return {name: field for field in descriptor.fields for name in (field.name, field.json_name)}


def _names(descriptor: Any) -> str:
    return ", ".join(field.json_name for field in descriptor.fields) or "no fields"
