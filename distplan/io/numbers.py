"""Numbers as people write them: with decimal points or commas, and with grouped thousands."""

import re
from collections.abc import Iterable
from math import isfinite

_SPACES = re.compile(r"(?<=\d)[ '\u00a0\u202f\u2009\u2019](?=\d{3}(?!\d))")
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_WRITTEN_WITH = {
    ".": re.compile(r"[-+]?(([1-9]\d{0,2}(,\d{3})+|\d+)(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII),
    ",": re.compile(r"[-+]?(([1-9]\d{0,2}(\.\d{3})+|\d+)(,\d*)?|,\d+)([eE][-+]?\d+)?", re.ASCII),
}
# What '1.234' or '1,234' means where nothing else in the file tells.
_USUAL_MARK = {",": ".", "\t": ".", "|": ".", None: ".", ";": ","}


class NumberStyle:
    """Learns a file's decimal mark from those of its numbers that can be read one way only."""

    def __init__(self, texts: Iterable[str], delimiter: str | None) -> None:
        self._usual_mark = _USUAL_MARK.get(delimiter, ".")
        self._marks_seen: set[str] = set()
        for text in texts:
            marks = _possible_marks(_plain(text)) if "," in text or "." in text else []
            if len(marks) == 1:
                self._marks_seen.update(marks)

    def read(self, text: str) -> float:
        """Raises ValueError with the reason."""
        plain = _plain(text)
        marks = _possible_marks(plain)
        if not marks:
            raise ValueError(f"'{text}' is not a number")
        mark = self._settle(text, plain) if _EITHER_WAY.fullmatch(plain) else marks[0]
        value = float(plain.replace("," if mark == "." else ".", "").replace(",", "."))
        if not isfinite(value):
            raise ValueError(f"'{text}' is too large")
        return value

    def _settle(self, text: str, plain: str) -> str:
        if len(self._marks_seen) == 1:
            return next(iter(self._marks_seen))
        if not self._marks_seen and self._usual_mark in plain:
            return self._usual_mark
        raise ValueError(
            f"'{text}' is ambiguous: its separator may mark decimals or thousands; "
            "write numbers without thousands separators, and with one decimal mark"
        )


def _plain(text: str) -> str:
    return _SPACES.sub("", text).replace("\u2212", "-")


def _possible_marks(plain: str) -> list[str]:
    return [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(plain)]
