"""The cells of one column as numbers, in the unit of the column's name."""

import math
import re
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from surefoot_engine.tables import names
from surefoot_engine.tables.notation import Notation
from surefoot_engine.util.arrays import F64
from surefoot_engine.util.reading import remark
from surefoot_engine.util.units import (
    CLOCK_FACES,
    SECONDS,
    AmbiguousError,
    parse_duration,
    units_of,
)

_WITH_UNIT = re.compile(r"(.{0,40}\d)\s*([a-zA-Z%][a-zA-Z/. ]{0,20})")


@dataclass(frozen=True)
class Values:
    column: str
    label: str
    unit: str
    """The one that the header names, if any."""
    scale: float
    """What a bare number is multiplied by, or NaN if it means nothing."""
    notation: Notation
    workbook: str | None
    """The name of the file, if it is one."""

    def plain(self, words: list[str]) -> F64 | None:
        """The quick way, if every word is a number as programs write one."""
        if self.notation.is_plain("".join(words)):
            with suppress(ValueError):
                values = _scaled(np.fromiter(map(float, words), np.float64, len(words)), self.scale)
                if not np.isnan(values).any():
                    self.notation.learn(words[:100])
                    return values
        return None

    def parse(self, word: str) -> float:
        """A `ValueError` says what is wrong with the word."""
        units, scale = units_of(self.column), self.scale
        if word[:1] == "=":
            raise ValueError("is a formula with no result; save the table from a spreadsheet")
        found = _WITH_UNIT.fullmatch(word) if units else None
        unit = "".join(names.words(found[2])) if found else ""
        if found and unit in units and not re.search("[a-zA-Z:]", found[1]):
            word, scale = found[1], units[unit]
        elif units is SECONDS and (found or ":" in word):
            return self._duration(word)
        value = self.notation.parse(word)
        if math.isnan(value):
            raise ValueError("is not a number")
        if math.isnan(scale) and value != 0:
            if self.unit in CLOCK_FACES:
                raise ValueError("is not written as its header says, such as 0:15")
            stem = "_".join(names.words(self.label))
            usual = [name for name in ("s", "min", "m", "km", "kph", "mph", "kg") if name in units]
            choices = " or ".join(f"{stem}_{name}" for name in usual[:2])
            raise ValueError(f"has no unit; call the column {choices}")
        return value if scale == 1 or value == 0 else float(_scaled(np.array(value), scale))

    def _duration(self, word: str) -> float:
        sign = -1 if word[0] in "-−" else 1
        typed = re.sub(r"(?<=\d),(?=\d)", ".", word[sign < 0 :])
        try:
            return sign * parse_duration(typed, CLOCK_FACES.get(self.unit, 0))
        except AmbiguousError as error:
            if self.workbook:
                remark(f"{self.workbook}: in {self.label}, a time like 12:30 is hours and minutes")
                return sign * parse_duration(typed, 60)
            advice = "write one of those, or put (h:mm) or (mm:ss) in the header"
            raise ValueError(f"{error}; {advice}") from None
        except ValueError:
            raise ValueError("is not a number, nor a duration such as 15m or 0:12:30") from None


def _scaled(values: F64, scale: float) -> F64:
    """In floats, 4.1 minutes come to just under 246 s, which is a whole step less."""
    if scale == 1:
        return values
    with np.errstate(all="ignore"):
        exact = values * scale
        rounded = np.round(exact, 6)
        return np.where(np.abs(rounded - exact) <= 1e-15 * np.abs(exact), rounded, exact)
