"""Some rows of a table, whose columns are read as text, numbers or lists of numbers."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import chain, compress, repeat

import numpy as np

from surefoot_engine.errors import DataError
from surefoot_engine.tables.notation import Notation
from surefoot_engine.tables.writer import FORMULA
from surefoot_engine.util.arrays import F64, I64, Bools, Ints, offsets

# How R, pandas, databases and spreadsheets write a number that is not there.
_NO_VALUE = frozenset(("", "-", "NA", "N/A", "n/a", "#N/A", "NULL", "null", "None", "NaN", "nan"))
_FLAGS = dict.fromkeys(("1", "1.0", "true", "t", "yes", "y"), 1)
_FLAGS |= dict.fromkeys(("0", "0.0", "false", "f", "no", "n"), 0)


def quote(text: str, most: int = 40) -> str:
    """A user's text, short and on one line."""
    return repr(text if len(text) <= most else text[:most] + "...")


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
    """For columns in other units, what their numbers are multiplied by."""

    def __len__(self) -> int:
        return len(self.lines)

    def __contains__(self, column: str) -> bool:
        return column in self.cells

    def error(self, row: int, column: str, message: str) -> DataError:
        label = self.labels.get(column, column)
        return DataError(f"{self.name}, {self.unit} {self.lines[row]}, column {label}: {message}")

    def check(self, good: Bools, column: str, complaint: str) -> None:
        """Refuses the first row that is not `good`, quoting its cell before the complaint."""
        if not good.all():
            row = int(np.argmin(good))
            cell = self.texts(column, required=False)[row]
            raise self.error(row, column, f"{quote(cell)} {complaint}")

    def take(self, rows: Ints) -> "Table":
        at = rows.tolist()
        cells = {column: [texts[row] for row in at] for column, texts in self.cells.items()}
        return replace(self, cells=cells, lines=self.lines[rows])

    def texts(self, column: str, *, required: bool = True) -> list[str]:
        texts = self.cells.get(column) or [""] * len(self)
        if required and not all(texts):
            raise self.error(texts.index(""), column, "the value is missing")
        if "'" in "".join(texts):
            return [text[1:] if text[:1] == "'" and FORMULA.match(text) else text for text in texts]
        return texts

    def filled(self, column: str) -> Bools:
        """Which rows have a value in a column of numbers."""
        if column not in self:
            return np.zeros(len(self), np.bool_)
        return ~np.fromiter(map(_NO_VALUE.__contains__, self.cells[column]), np.bool_, len(self))

    def flags(self, column: str) -> tuple[Bools, Bools]:
        """Which rows say yes, and which say no. An empty cell says neither."""
        texts = self.texts(column, required=False)
        meanings = {text: _FLAGS.get(text.lower(), 3) for text in set(texts) - _NO_VALUE}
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
        """A finite number a row, from `least` to `most`, or NaN where one not `required` lacks."""
        filled = self._present(column, required)
        rows = np.flatnonzero(filled)
        words = list(compress(self.cells.get(column, ()), filled.tolist()))
        values = np.full(len(self), np.nan)
        values[rows] = self._parse(words, self.notation, column, lambda at: int(rows[at]))
        self.check(~np.isinf(values), column, "is not a finite number")
        self.check(~(values < least), column, f"must be at least {least:.10g}")
        self.check(~(values > most), column, f"must be at most {most:.10g}")
        with np.errstate(over="ignore"):
            values *= self.scales.get(column, 1.0)
        return values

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
        values = self._parse(words, self.notation.in_lists, column, row_of)
        for at in np.flatnonzero(~((values >= 0) & (values < np.inf)))[:1].tolist():
            message = f"{quote(words[at])} must be a finite number, 0 or more"
            raise self.error(row_of(at), column, message)
        scales = [1.0 if part == "weight" else self.scales.get(column, 1.0) for part in parts]
        with np.errstate(over="ignore"):
            return first, values.reshape(-1, len(parts)) * scales

    def _present(self, column: str, required: bool) -> Bools:
        filled = self.filled(column)
        if required and not filled.all():
            self.texts(column)
            self.check(filled, column, "is not a number")
        return filled

    def _parse(
        self, words: list[str], notation: Notation, column: str, row_of: Callable[[int], int]
    ) -> F64:
        if notation.is_plain("".join(words)):
            try:
                values = np.fromiter(map(float, words), np.float64, len(words))
            except ValueError:
                pass
            else:
                if not np.isnan(values).any():
                    notation.learn(words[:100])
                    return values
        known = dict.fromkeys(words, math.nan)
        notation.learn(known)
        for word in known:
            try:
                known[word] = notation.parse(word)
                if math.isnan(known[word]):
                    raise ValueError("is not a number")
            except ValueError as error:
                row = row_of(words.index(word))
                raise self.error(row, column, f"{quote(word)} {error}") from None
        return np.fromiter(map(known.__getitem__, words), np.float64, len(words))
