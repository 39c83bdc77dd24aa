"""Some rows of a table, whose columns are read as text, numbers or lists of numbers."""

import math
import re
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, compress, repeat

import numpy as np

from surefoot_engine.errors import DataError
from surefoot_engine.tables.header import Header
from surefoot_engine.tables.names import words as words_of
from surefoot_engine.tables.notation import Notation
from surefoot_engine.tables.values import Values
from surefoot_engine.tables.writer import FORMULA
from surefoot_engine.util.arrays import F64, I64, Bools, Ints, offsets
from surefoot_engine.util.reading import remark
from surefoot_engine.util.units import (
    units_of,
)

# How R, pandas, databases and spreadsheets write a number that is not there.
_NO_VALUE = frozenset(("", "-", "NA", "N/A", "n/a", "#N/A", "NULL", "null", "None", "NaN", "nan"))
_FLAGS = dict.fromkeys(("1", "1.0", "true", "t", "yes", "y", "x", "wahr", "vrai", "ja"), 1)
_FLAGS |= dict.fromkeys(("0", "0.0", "false", "f", "no", "n", "falsch", "faux", "nein"), 0)
_TOTAL = re.compile(r"(?i)(grand |sub-?)?(totals?|sum|summe|gesamt):?")


def quote(text: str, most: int = 40) -> str:
    """A user's text, short and on one line."""
    return repr(text if len(text) <= most else text[:most] + "...")


def _unescaped(text: str) -> str:
    return text[1:] if text[:1] == "'" and FORMULA.match(text) else text


@dataclass(frozen=True, eq=False)
class Table:
    """Cells are stripped of padding. A column that the table lacks reads as empty cells."""

    name: str
    cells: Mapping[str, list[str]]
    lines: I64
    """The line of the file on which each row starts, from 1."""
    labels: Mapping[str, str] = field(default_factory=dict)
    """Each column's header as the file spells it."""
    notation: Notation = field(default_factory=Notation)
    unit: str = "line"
    """What `lines` counts."""
    scales: Mapping[str, float] = field(default_factory=dict)
    """For columns in other units, what their numbers are multiplied by. NaN if none is named."""
    units: Mapping[str, str] = field(default_factory=dict)
    """The unit that each column's header names, if any."""
    header: Header = field(default_factory=Header)
    rows: Sequence[list[str]] = ()
    """All cells of each row, if `read_table` was asked to keep the other columns."""

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def error(self, row: int, column: str, message: str) -> DataError:
        label = self.labels.get(column, column)
        if any(_TOTAL.fullmatch(texts[row]) for texts in self.cells.values()):
            message += "; if this is a row of totals, remove it"
        return DataError(f"{self.name}, {self.unit} {self.lines[row]}, column {label}: {message}")

    def check(self, good: Bools, column: str, complaint: str) -> None:
        """Refuses the first row that is not `good`, quoting its cell before the complaint."""
        if not good.all():
            row = int(np.argmin(good))
            cell = self.texts(column, required=False)[row]
            raise self.error(row, column, f"{quote(cell)} {complaint}")

    def take(self, rows: Ints) -> "Table":
        if len(rows) == len(self) and (rows == np.arange(len(self))).all():
            return self
        at = rows.tolist()
        cells = {column: [texts[row] for row in at] for column, texts in self.cells.items()}
        whole = [self.rows[row] for row in at] if self.rows else ()
        return replace(self, cells=cells, lines=self.lines[rows], rows=whole)

    def without(self, *columns: str) -> "Table":
        """For columns that turn out to be of no use. They are then named as not read."""
        for column in columns:
            self.header.positions.pop(column, None)
        return replace(
            self, cells={c: texts for c, texts in self.cells.items() if c not in columns}
        )

    def lacks_unit(self, column: str) -> bool:
        return math.isnan(self.scales.get(column, 1.0))

    def refuse_unread(self, pattern: str, why: str, cell: str = "") -> None:
        """Refuses a column that is not read, but looks as if it would change the answer.

        `pattern` must match its whole header, as lower-case words with `_` between them, and
        `cell` the start of its first value. A column that is empty so far changes nothing.
        """
        for at, label in self.header.unread().items():
            first = self.header.first_values.get(at)
            if first and re.match(cell, first) and re.fullmatch(pattern, "_".join(words_of(label))):
                raise DataError(f"{self.name}, column {label[:60]}: {why}")

    def found(self) -> str:
        """The header, for a message about a column that is missing."""
        return f"found {quote(', '.join(self.header.cells), 120)}"

    def others(self, *also: str) -> Iterator[dict[str, str]]:
        """For each row, its cells in the columns that were not read, and in these, by header."""
        labels = self.header.others(also)
        for row in self.rows:
            yield {
                label: _unescaped(row[at].strip()) if at < len(row) else ""
                for label, at in labels.items()
            }

    def texts(self, column: str, *, required: bool = True) -> list[str]:
        texts = self.cells.get(column) or [""] * len(self)
        if required and not all(texts):
            raise self.error(texts.index(""), column, "the value is missing")
        if "'" in "".join(texts):
            return list(map(_unescaped, texts))
        return texts

    def filled(self, column: str) -> Bools:
        """Which rows have a value in a column of numbers."""
        if column not in self:
            return np.zeros(len(self), np.bool_)
        return ~np.fromiter(map(_NO_VALUE.__contains__, self.cells[column]), np.bool_, len(self))

    def flags(
        self, column: str, yes: Sequence[str] = (), no: Sequence[str] = ()
    ) -> tuple[Bools, Bools]:
        """Which rows say yes, and which say no, in the usual words or in these.

        An empty cell says neither.
        """
        if column not in self:
            return np.zeros(len(self), np.bool_), np.zeros(len(self), np.bool_)
        texts, known = self.texts(column, required=False), _FLAGS | dict.fromkeys(yes, 1)
        known |= dict.fromkeys(no, 0)
        meanings = {text: known.get(text.lower(), 3) for text in set(texts) - _NO_VALUE}
        said = np.array([meanings.get(text, 2) for text in texts], np.int8)
        self.check(said != 3, column, "is not true or false")
        return said == 1, said == 0

    def numbers(
        self,
        column: str,
        least: float = -math.inf,
        most: float = math.inf,
        *,
        required: bool = True,
    ) -> F64:
        """A finite number a row, from `least` to `most`, or NaN where one not `required` lacks.

        It is in the unit of the column's name, whichever the header or the cell itself gives.
        """
        reader = self._values(column, self.notation, self.scales.get(column, 1.0))
        values = reader.plain(self.cells[column]) if column in self else None
        if values is None:
            filled = self._present(column, required)
            rows = np.flatnonzero(filled)
            if "#N/A" in self.cells.get(column, ()):  # A look-up that failed, not a blank.
                self._remark_empty(column, "#N/A")
            words = list(compress(self.cells.get(column, ()), filled.tolist()))
            values = np.full(len(self), np.nan)
            values[rows] = self._parse(words, reader, rows.item)
        self.check(~np.isinf(values), column, "is not a finite number")
        own = f" {column.rpartition('_')[2]}" if self.scales.get(column, 1) != 1 else ""
        own = own if own.strip() in units_of(column) else ""
        self.check(~(values < least), column, f"must be at least {least:.10g}{own}")
        self.check(~(values > most), column, f"must be at most {most:.10g}{own}")
        return values

    def numbers_or_nan(self, column: str) -> F64:
        """For a column that one can do without, so its notation does not count for the others."""
        notation = Notation(self.notation.separator)
        reader = self._values(column, notation, self.scales.get(column, 1.0))
        return self._parse(self.cells[column], reader, None)

    def numbers_or_errors(
        self, column: str, least: float = -math.inf, most: float = math.inf
    ) -> list[float | DataError | None]:
        """`numbers`, for a table whose bad rows fail alone. None stands for an empty cell."""
        try:
            values = self.numbers(column, least, most, required=False).tolist()
            if said := sorted(_NO_VALUE.intersection(self.cells.get(column, ())) - {"", "-"}):
                self._remark_empty(column, said[0])
            return [value if value == value else None for value in values]
        except DataError as error:
            if len(self) == 1:
                return [error]
        parts = map(self.take, np.array_split(np.arange(len(self)), min(len(self), 8)))
        return [each for part in parts for each in part.numbers_or_errors(column, least, most)]

    def number_lists(self, column: str, parts: Sequence[str]) -> tuple[I64, F64]:
        """Cells such as `12:0.7 40:0.3`, as a ragged table with one column for each of `parts`.

        Every number is finite and not negative.
        """
        self._present(column, required=True)
        texts = self.texts(column)
        joined = "\n".join(texts)
        if " :" in joined or ": " in joined:
            texts = [re.sub(r"\s*:\s*", ":", text) for text in texts]
        lists = list(map(str.split, texts))
        first = offsets(np.fromiter(map(len, lists), np.int64, len(lists)))
        words = list(chain.from_iterable(lists))

        def row_of(at: int) -> int:
            return int(np.searchsorted(first, at // len(parts), "right")) - 1

        if len(parts) > 1 and words:
            colons = np.fromiter(map(str.count, words, repeat(":")), np.int64, len(words))
            for at in np.flatnonzero(colons != len(parts) - 1)[:1].tolist():
                message = f"{quote(words[at])} should be {':'.join(parts)}"
                raise self.error(row_of(at * len(parts)), column, message)
            words = ":".join(words).split(":")
        elif "," in joined and self.notation.separator != ";":
            self.notation.in_lists.learn(w for each in lists if len(each) > 1 for w in each)
            plain = np.array(["," not in each[0] or len(each) > 1 for each in lists])
            plain |= "," in self.notation.marks | self.notation.in_lists.marks
            self.check(plain, column, "could be one number or several; put spaces between them")
        scale = self.scales.get(column, 1.0)
        alone = scale if len(parts) == 1 else 1.0
        values = self._parse(words, self._values(column, self.notation.in_lists, alone), row_of)
        for at in np.flatnonzero(~((values >= 0) & (values < np.inf)))[:1].tolist():
            message = f"{quote(words[at])} must be a finite number, 0 or more"
            raise self.error(row_of(at), column, message)
        scales = [1.0 if part == "weight" or len(parts) == 1 else scale for part in parts]
        if words and math.isnan(sum(scales)):
            raise self.error(0, column, "the header needs a unit, such as (s) or (min)")
        with np.errstate(over="ignore"):
            return first, values.reshape(-1, len(parts)) * scales

    def _remark_empty(self, column: str, word: str) -> None:
        remark(f"{self.name}, column {self.labels.get(column, column)}: {word} is read as empty")

    def _present(self, column: str, required: bool) -> Bools:
        filled = self.filled(column)
        if required and not filled.all():
            self.texts(column)
            self.check(filled, column, "is not a number")
        return filled

    def _values(self, column: str, notation: Notation, scale: float) -> Values:
        label, unit = self.labels.get(column, column), self.units.get(column, "")
        is_workbook = self.unit == "row" and self.header.cells
        return Values(column, label, unit, scale, notation, self.name if is_workbook else None)

    def _parse(self, words: list[str], of: Values, row_of: Callable[[int], int] | None) -> F64:
        """Without `row_of`, a word that is no number is NaN."""
        if (values := of.plain(words)) is not None:
            return values
        known = dict.fromkeys(words, math.nan)
        of.notation.learn(known)
        for word in known:
            try:
                known[word] = of.parse(word)
            except ValueError as error:
                if row_of:
                    row = row_of(words.index(word))
                    raise self.error(row, of.column, f"{quote(word)} {error}") from None
        return np.fromiter(map(known.__getitem__, words), np.float64, len(words))
