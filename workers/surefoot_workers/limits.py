"""Every limit and default of the service, beyond those of the engine."""

from collections.abc import Sized

from surefoot_engine.errors import InvalidArgumentError

DEFAULT_PORT = 50051
DEFAULT_QUEUE_SIZE = 512
DEFAULT_MAX_STREAMS = 4096
DEFAULT_TIMEOUT_S = 60.0
"""For a request that names no deadline."""
MAX_TIMEOUT_S = 3600.0
DRAIN_S = 20.0
DEFAULT_CONNECTION_AGE_S = 300.0
HTTP_SILENCE_S = 600.0
"""Then a connection or a stream is closed: HTTP/1.1 has no pings to find one that is dead."""

MAX_MESSAGE_BYTES = 16 << 20
MAX_JSON_VALUES = 1_000_000
"""In one message. A value takes two bytes to send, and a hundred to parse."""
MAX_QUEUE_BYTES = 128 << 20
MAX_ID_CHARACTERS = 1024
"""Of a place, or of a trip on a stream."""
MAX_VEHICLES = 50_000
MAX_PATH_ITEMS = 100_000
MAX_MATRIX_SIDE = 10_000
MAX_MATRIX_CELLS = 1_000_000
MAX_PREPROCESS_PLACES = 10_000
MAX_OPEN_UPDATES = 16
"""And as many of each other call that changes the service."""
MAX_ACTORS = 1024
"""In one role."""
MAX_ACTORS_PER_CORE = 4
MAX_TRIPS_A_MESSAGE = 1024
STREAM_WINDOW = 256
"""The trips of one stream that may be without a reply."""


def check_count(items: Sized, most: int, field: str) -> None:
    if len(items) > most:
        raise InvalidArgumentError(f"has {len(items):,} items, and the limit is {most:,}", field)
