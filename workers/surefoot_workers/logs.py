"""Structured logs: one JSON object a line."""

import json
import logging
from datetime import UTC, datetime

logger = logging.getLogger("surefoot")
logger.addHandler(logging.NullHandler())


def log(level: int, event: str, **fields: object) -> None:
    logger.log(level, event, extra={"fields": fields})


def write_to_stderr(level: str) -> None:
    """Also takes what libraries log, so that every line of the output parses."""
    handler = logging.StreamHandler()
    handler.setFormatter(_JsonLines())
    logging.getLogger().addHandler(handler)
    logger.setLevel(level.upper())


class _JsonLines(logging.Formatter):
    def format(self, record: logging.LogRecord) -> str:
        time = datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds")
        line = {"time": time, "level": record.levelname.lower(), "event": record.getMessage()}
        if record.exc_info:
            line["traceback"] = self.formatException(record.exc_info)
        fields = {k: v for k, v in getattr(record, "fields", {}).items() if v is not None}
        return json.dumps(line | fields, default=str)
