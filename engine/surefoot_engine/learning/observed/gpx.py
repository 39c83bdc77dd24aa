"""The track points of a GPX file, as the chunks of a table."""

from collections.abc import Iterator
from pathlib import Path
from xml.parsers import expat

import numpy as np

from surefoot_engine.errors import DataError
from surefoot_engine.learning.observed.ledger import Source, name_of
from surefoot_engine.tables import Table
from surefoot_engine.util.files import open_bytes
from surefoot_engine.util.text import marked_encoding

_BLOCK_BYTES = 1 << 20


def read_gpx(source: Source) -> Iterator[Table]:
    """Columns `lat`, `lon`, `utc_timestamp`, and `id`, which counts the segments of tracks."""
    name = name_of(source)
    with open_bytes(source if isinstance(source, bytes) else Path(source), name) as stream:
        # Only numbers and times are read. So, short of UTF-16, any encoding may pass for Latin-1.
        points = _Points(name, None if marked_encoding(stream.read(4096)) else "ISO-8859-1")
        stream.seek(0)
        while True:
            block = stream.read(_BLOCK_BYTES)
            try:
                points.parser.Parse(block, not block)
            except (expat.ExpatError, LookupError, ValueError) as error:
                if isinstance(error, DataError):
                    raise
                cause = str(error).partition(": line")[0]
                raise points.error(f"this is not valid XML: {cause}") from None
            yield points.take()
            if not block:
                break
    if not points.found:
        raise DataError(f"{name}: there are no track points; routes and waypoints were not driven")


class _Points:
    def __init__(self, name: str, encoding: str | None) -> None:
        self.found = False
        self._name, self._segment = name, 0
        self._inside: list[str] = []
        self._point: tuple[int, str, str] = 0, "", ""
        self._time: list[str] = []
        self._rows: list[tuple[int, str, str, str, str]] = []
        self.parser = expat.ParserCreate(encoding)
        self.parser.StartElementHandler = self._start
        self.parser.EndElementHandler = self._end
        self.parser.CharacterDataHandler = self._text
        self.parser.EntityDeclHandler = self._refuse_entity

    def error(self, message: str) -> DataError:
        return DataError(f"{self._name}, line {self.parser.CurrentLineNumber}: {message}")

    def take(self) -> Table:
        rows, self._rows = self._rows, []
        columns = enumerate(("lat", "lon", "utc_timestamp", "id"), 1)
        cells = {column: [str(row[at]).strip() for row in rows] for at, column in columns}
        lines = np.array([row[0] for row in rows], np.int64)
        return Table(self._name, cells, lines, {"utc_timestamp": "time"})

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        tag = tag.rpartition(":")[2]
        if not self._inside and tag != "gpx":
            raise self.error("this is XML, but not GPX")
        self._inside.append(tag)
        if tag == "trkpt":
            place = attributes.get("lat", ""), attributes.get("lon", "")
            self._point, self._time = (self.parser.CurrentLineNumber, *place), []
        elif tag == "trkseg":
            self._segment += 1

    def _text(self, text: str) -> None:
        if self._inside[-2:] == ["trkpt", "time"]:
            self._time.append(text)

    def _end(self, _: str) -> None:
        if self._inside.pop() == "trkpt":
            self._rows.append((*self._point, "".join(self._time), str(self._segment)))
            self.found = True

    def _refuse_entity(self, *_: object) -> None:
        """Entities can name other files, or swell without bound."""
        raise self.error("the file declares an XML entity, which GPX has no use for")
