"""Numbers as people write them: with decimal points or commas, and with grouped thousands."""

import re
from collections.abc import Iterable, Mapping
from functools import cached_property
from math import inf, isfinite, sqrt
from statistics import median

from distplan.io.headers import implied_unit, stem_and_unit

_SPACES = re.compile(r"(?<=\d)[ '\u00a0\u202f\u2009\u2019](?=\d{3}(?!\d))")
# The minus sign, and the full-width forms of East Asian keyboards.
_LIKE_ASCII = {0x2212: "-"} | {0xFEE0 + ord(sign): sign for sign in "0123456789.,+-"}
_EITHER_WAY = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SIMPLE = re.compile(r"-?\d{1,99}(\.(\d\d?|\d{4,}))?", re.ASCII)
"""Most numbers, which need no second look."""
_THREE_DECIMALS = re.compile(r".*[.,]\d{3}")
_WRITTEN_WITH = {
    ".": re.compile(r"[-+]?(([1-9]\d{0,2}(,\d{3})+|\d+)(\.\d*)?|\.\d+)([eE][-+]?\d+)?", re.ASCII),
    ",": re.compile(r"[-+]?(([1-9]\d{0,2}(\.\d{3})+|\d+)(,\d*)?|,\d+)([eE][-+]?\d+)?", re.ASCII),
}

Habits = dict[str | None, set[str]]
"""The decimal marks that a case's tables have shown so far, by their delimiter."""


class NumberStyle:
    """Settles whether '1.900' is 1.9 or 1900, by the numbers that can be read one way only.

    Those of the whole table tell its decimal mark, and those of the column what size to expect.
    `columns` are named with the unit that their numbers are in. `habits` holds the marks of the
    case's other tables, and is given this one's.
    """

    def __init__(
        self,
        columns: Mapping[str, Iterable[str | float]],
        delimiter: str | None,
        habits: Habits | None = None,
    ) -> None:
        self._delimiter = delimiter
        self._columns = {name: _Column(name, cells) for name, cells in columns.items()}
        texts = {text for column in self._columns.values() for text in column.texts}
        telling = {
            text: marks[0]
            for text in texts
            if ("," in text or "." in text) and len(marks := _possible_marks(text)) == 1
        }
        self._marks_seen = set(telling.values())
        self._habit = set() if habits is None else habits.setdefault(delimiter, set())
        self._habit |= self._marks_seen
        self._pads_decimals = any(
            text[-4:-3] == mark and text.endswith("0") for text, mark in telling.items()
        )
        self.assumed: dict[str, str] = {}
        """By column, a number taken as a decimal although its table shows no decimal mark."""

    def read(self, text: str, column: str) -> float:
        """Raises ValueError with the reason."""
        if _SIMPLE.fullmatch(text):
            return float(text)
        plain = _plain(text)
        marks = _possible_marks(plain)
        if not marks:
            refuse_date(text)
            raise ValueError(f"'{text}' is not a number")
        mark = self._settle(plain, column) if _EITHER_WAY.fullmatch(plain) else marks[0]
        if mark is None:
            decimal, grouped = _readings(plain)
            advice = f"{decimal:.4f}" if f"{decimal:g}"[-4:-3] == "." else f"{decimal:g}"
            raise ValueError(
                f"'{text}' is ambiguous: it may be {decimal:g} or {grouped:.0f}; "
                f"write {advice.replace('.', plain[-4])} or {grouped:.0f}"
            )
        if not isfinite(value := _value(plain, mark)):
            raise ValueError(f"'{text}' is too large")
        return value

    def _settle(self, plain: str, name: str) -> str | None:
        """The decimal mark of a number that can be read either way."""
        mark, column = plain[-4], self._columns[name]
        decimal, grouped = map(abs, _readings(plain))
        is_nearer_grouped = column.typical > sqrt(decimal * grouped)
        if len(self._marks_seen) > 1:
            return None
        if self._marks_seen == {mark}:
            # Nobody types 1.900 for 1.9 beside 950 or 320.5, though a program may pad them all.
            is_padded = column.has_three_decimals and (self._pads_decimals or not column.is_round)
            looks_grouped = plain.endswith("0") and (is_nearer_grouped or not column.typical)
            return None if looks_grouped and column.may_be_grouped and not is_padded else mark
        if self._marks_seen:
            is_out_of_scale = grouped > column.most and column.typical and not is_nearer_grouped
            return None if is_out_of_scale else next(iter(self._marks_seen))
        if mark == self._delimiter and self._habit == {"."} and column.may_be_grouped:
            return "."
        if is_nearer_grouped or mark == self._delimiter:
            return None
        if column.most < 1000:
            return mark
        is_usual = mark == ("," if self._delimiter == ";" else ".")
        is_among_small = 0 < column.largest < 10 and not plain.endswith("0")
        is_as_elsewhere = self._habit == {mark} and column.is_likely_decimal
        if not is_usual or (column.may_be_grouped and not (is_among_small or is_as_elsewhere)):
            return None
        self.assumed.setdefault(name, plain)
        return mark


class _Column:
    def __init__(self, name: str, cells: Iterable[str | float]) -> None:
        distinct = set(cells)
        self.texts = {_plain(cell) for cell in distinct if isinstance(cell, str)}
        self._stored = [cell for cell in distinct if not isinstance(cell, str)]
        unit = stem_and_unit(name)[1] or implied_unit(name)
        self.most = unit.most if unit else inf

    @cached_property
    def _either_way(self) -> set[str]:
        return set(filter(_EITHER_WAY.fullmatch, self.texts))

    @cached_property
    def _sizes(self) -> list[float]:
        """Of the numbers that can be read one way only, zeros aside."""
        marked = ((text, _possible_marks(text)) for text in self.texts - self._either_way)
        values = [*self._stored, *(_value(text, marks[0]) for text, marks in marked if marks)]
        return [abs(value) for value in values if value]

    @cached_property
    def typical(self) -> float:
        return median(self._sizes or [0])

    @cached_property
    def largest(self) -> float:
        return max(self._sizes, default=0)

    @cached_property
    def has_three_decimals(self) -> bool:
        numbers = filter(_possible_marks, self.texts)
        return not self._stored and all(map(_THREE_DECIMALS.fullmatch, numbers))

    @cached_property
    def is_round(self) -> bool:
        return all(text.endswith("0") for text in self._either_way)

    @cached_property
    def may_be_grouped(self) -> bool:
        """Whether its unit runs to thousands, and to as many as the column would then hold."""
        largest = max(abs(_readings(text)[1]) for text in self._either_way)
        return self.most >= (1000 if self.is_round and not self.has_three_decimals else largest)

    @cached_property
    def is_likely_decimal(self) -> bool:
        """As are lengths to the millimetre; grouped numbers mostly begin with 1 to 4."""
        decimals = [abs(_readings(text)[0]) for text in self._either_way]
        return self.most < inf and not self.is_round and median(decimals) >= 5


def is_number(cell: str | float) -> bool:
    return not isinstance(cell, str) or bool(_possible_marks(_plain(cell)))


def refuse_date(text: str) -> None:
    if re.fullmatch(r"\d{4}-\d\d-\d\d( [\d:]+)?", text):
        raise ValueError(
            f"'{text[:10]}' is a date, as a spreadsheet makes of 10.5; format the cell as a "
            "number, and type it again"
        )


def either_way(text: str) -> tuple[float, float] | None:
    """Both readings of a number such as '8.000': as a decimal, and as thousands."""
    return _readings(plain) if _EITHER_WAY.fullmatch(plain := _plain(text)) else None


def decimal_reading(text: str, most: float) -> float | None:
    """Of such a number, where thousands would be more than `most`."""
    readings = either_way(text)
    return readings[0] if readings and abs(readings[1]) > most else None


def _plain(text: str) -> str:
    return _SPACES.sub("", text if text.isascii() else text.translate(_LIKE_ASCII))


def _possible_marks(plain: str) -> list[str]:
    if "." in plain and _SIMPLE.fullmatch(plain):
        return ["."]
    return [mark for mark, pattern in _WRITTEN_WITH.items() if pattern.fullmatch(plain)]


def _value(plain: str, mark: str) -> float:
    return float(plain.replace("," if mark == "." else ".", "").replace(",", "."))


def _readings(plain: str) -> tuple[float, float]:
    """With its separator as the decimal mark, and as that of thousands."""
    return _value(plain, plain[-4]), float(plain[:-4] + plain[-3:])
