"""Which code page some text is in. chardet judges, among the pages that give likely spellings."""

import re
from contextlib import suppress

WESTERN = "cp1252"
_WEIGHTS = {
    WESTERN: 1.0,
    **dict.fromkeys(("cp1250", "cp1251", "cp1253", "cp1254", "cp1255", "cp1256"), 0.75),
    **dict.fromkeys(("cp932", "gb18030", "big5hkscs", "cp949"), 0.75),
    **dict.fromkeys(("cp1257", "cp874", "euc_jis_2004", "koi8-r", "cp866", "iso8859-2"), 0.45),
}
"""What spreadsheets and databases save, weighted by how often. On a few words that decides."""
_LATIN = "a-zA-Z\xc0-\u024f"
_OTHER_SCRIPT = "\u0370-\u1dff\u3040-\ud7ff\uff66-\uff9f"
_SIGN = "\xa1-\xa9\xac\xaf-\xb3\xb6\xb8\xb9\xbc-\xbf\xd7\xf7\u02c6-\u02dd"
_UNLIKELY = re.compile(
    rf"(?<=[a-z])[{_OTHER_SCRIPT}]|[{_OTHER_SCRIPT}](?=[a-z])|(?<=[{_LATIN}])[{_SIGN}](?=[{_LATIN}])"
    r"|[\x80-\x9f\u2500-\u25a0\ue000-\uf8ff]"
)
"""Two scripts in a word, a sign inside one, and characters that no name has."""
_IN_A_WORD = re.compile(rb"[\x80-\xff]{2}|[a-z][\x80-\xff]|[\x80-\xff][a-z]")


def detect_code_page(sample: bytes) -> str | None:
    import chardet

    guesses = chardet.detect_all(
        sample + b"\n", ignore_threshold=True, include_encodings=_WEIGHTS, compat_names=False
    )
    confidences = {guess["encoding"]: guess["confidence"] for guess in reversed(guesses)}
    scores: dict[str, tuple[bool, float]] = {}
    for page, weight in _WEIGHTS.items():
        with suppress(UnicodeError):
            text = sample.decode(page)
            foreign = len(text) - len(text.encode("ascii", "ignore"))
            is_likely = 5 * len(_UNLIKELY.findall(text)) < foreign
            # Turkish read as Western has Icelandic's consonants, but not its vowels.
            if page == WESTERN and re.search("[ðþÐÞÝ]", text) and not re.search("[áéíóúæ]", text):
                weight /= 4
            scores[page] = is_likely, weight * confidences.get(page, 0.0)
    if WESTERN in scores and not _IN_A_WORD.search(
        sample
    ):  # Signs such as ° give nothing to go by.
        return WESTERN
    return max(scores, key=scores.__getitem__, default=None)
