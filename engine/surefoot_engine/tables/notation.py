"""Numbers with decimal commas and thousands separators."""

import re
from collections.abc import Iterable
from functools import cached_property

_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}(?:[{groups} '’\xa0\u202f]\d{{3}})+(?:[{mark}]\d*)?")
    for mark, groups in ((".", ","), (",", "."))
}
_LONGEST = 1000
_SIGNS = str.maketrans("−\uff0d\uff0e\uff0c", "--.,")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}")
_DECIMAL = re.compile(r"[+-]?(?:\d*|\d{1,3}(?:[.,]\d{3})+)([.,])\d+(?:[eE][+-]?\d+)?")


class Notation:
    """How one file writes numbers. `1,234` alone could be either kind, so its neighbours decide."""

    def __init__(self, separator: str = ",") -> None:
        self.separator = separator
        self.marks: set[str] = set()
        """The decimal marks that numbers of this file have shown beyond doubt."""

    @cached_property
    def in_lists(self) -> "Notation":
        """A spreadsheet rewrites numbers for its locale, but leaves a cell of several as typed."""
        return Notation(self.separator)

    def is_plain(self, text: str) -> bool:
        """True if `float` reads each number in `text` rightly or not at all."""
        return "," not in text and "_" not in text and "," not in self.marks

    def learn(self, words: Iterable[str]) -> None:
        for word in words:
            found = _DECIMAL.fullmatch(word) if len(word) < _LONGEST else None
            if found and word.count(found[1]) == 1 and not _EITHER.fullmatch(word):
                self.marks.add(found[1])

    def parse(self, word: str) -> float:
        """The value of `word`. A `ValueError` says what is wrong with it."""
        if len(word) >= _LONGEST:
            raise ValueError("is not a number")
        word = word.translate(_SIGNS)
        if _EITHER.fullmatch(word):
            mark = self._decide(word)
        else:
            grouped = [mark for mark, pattern in _GROUPED.items() if pattern.fullmatch(word)]
            mark = grouped[0] if grouped else "," if "," in word else "."
        if _GROUPED[mark].fullmatch(word):
            word = re.sub(rf"[^\d{mark}+-]", "", word)
        try:
            return float(word.replace(mark, ".").replace("_", "?"))
        except ValueError:
            raise ValueError("is not a number") from None

    def _decide(self, word: str) -> str:
        own = word[-4]
        # Semicolons are there because commas are decimal marks.
        if (
            self.marks == {own}
            or (self.separator, own) == (";", ",")
            or (not self.marks and own == ".")
        ):
            return own
        if self.marks == {"."}:
            return "."
        raise ValueError(
            f"could mean {word.replace(own, '')} or {word.replace(own, '.')}; "
            "write every number with a decimal point and no thousands separator"
        )
