"""Doubts about a case's values, gathered so that one cause gives one warning.

A doubted value is mended in a copy. So later checks see the case as it was probably meant, and do
not blame what is sound. The problem itself always takes the values as they stand.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from math import inf
from typing import Any, NamedTuple

import numpy as np

from distplan.core.arrays import Bools, Floats
from distplan.core.errors import some
from distplan.core.settings import Settings
from distplan.io.cases import Case
from distplan.problems.shared.plausibility.bounds import PER_CENT, UNIT_SLIP, is_general

_DOLLAR_SIZED = ("eur", "euro", "euros", "€", "usd", "$", "gbp", "£", "chf", "cad", "aud", "nzd")


class Quantity(NamedTuple):
    kind: str
    """Columns of one kind that are wrong alike share a warning."""
    unit: str
    if_small: str = ""
    if_large: str = ""
    """The likely unit of a value that is too small or too large."""
    slip: float = UNIT_SLIP


KW = Quantity("power", "kW", "MW", "W")
KVAR = Quantity("power", "kvar", "Mvar", "var")
KVA = Quantity("power", "kVA", "MVA", "VA")
MW = Quantity("power", "MW", "GW", "kW")
MVAR = Quantity("power", "Mvar", "Gvar", "kvar")
METRES = Quantity("length", "m", "km", "mm")
KM = Quantity("length", "km", "degrees", "m")
PER_UNIT = Quantity("share", "", if_large="per cent", slip=PER_CENT)


@dataclass
class _Doubt:
    evidence: str
    units: dict[str, str] = field(default_factory=dict)
    """The likely one, by column."""


class Review:
    def __init__(self, case: Case, settings: Settings, origins: Mapping[str, str]) -> None:
        """`origins` says where each setting that the user gave stands."""
        self.case, self._settings, self._origins = case, settings, origins
        self._mended: dict[tuple[str, str], Floats] = {}
        self._doubts: dict[tuple[str, str, bool, tuple[int, ...]], _Doubt] = {}
        self._remarks: list[str] = []
        self.doubted_settings: set[str] = set()

    def setting(self, name: str) -> Any:
        """None where the problem has no such setting."""
        return getattr(self._settings, name, None)

    def is_given(self, name: str) -> bool:
        return name in self._origins and self.setting(name) is not None

    @property
    def knows_prices(self) -> bool:
        """Whether the currency is one in which we know what things cost, to a factor of two."""
        return str(self.setting("currency")).lower() in _DOLLAR_SIZED

    def values(self, table: str, column: str) -> Floats:
        """As mended, with 0 for no value and for no limit. Empty if the column was not read."""
        if (table, column) not in self._mended:
            sheet = self.case.sheets_read.get(table)
            is_there = sheet is not None and sheet.has(column) and sheet[column].dtype != object
            values = np.array(sheet[column] if sheet and is_there else [], float)
            self._mended[table, column] = np.where(np.isfinite(values), values, 0.0)
        return self._mended[table, column]

    def sizes(self, table: str, column: str) -> Floats:
        """The magnitudes of the values that are not 0."""
        values = abs(self.values(table, column))
        return values[values > 0]

    def doubt(
        self,
        table: str,
        column: str,
        quantity: Quantity,
        evidence: str,
        *,
        is_large: bool,
        rows: Bools | None = None,
        spares_others: bool = False,
    ) -> None:
        """Of the whole column, unless only a few `rows` are at fault or the others are sound."""
        values = self.values(table, column)
        is_whole = rows is None or is_general(int(rows.sum()), int(np.count_nonzero(values)))
        few = (
            ()
            if rows is None or (is_whole and not spares_others)
            else tuple(np.flatnonzero(rows).tolist())
        )
        values[list(few) or slice(None)] *= 1 / quantity.slip if is_large else quantity.slip
        doubt = self._doubts.setdefault((table, quantity.kind, is_large, few), _Doubt(evidence))
        doubt.units.setdefault(column, quantity.if_large if is_large else quantity.if_small)

    def bound(
        self,
        table: str,
        column: str,
        quantity: Quantity,
        least: float = 0.0,
        most: float = inf,
        per: tuple[Floats, str] | None = None,
    ) -> None:
        """Doubt the values beyond the bounds, which apply `per` some other column and its unit."""
        given = self.values(table, column).copy()
        divisor, per_unit = per or (np.ones(len(given)), "")
        if len(divisor) != len(given):
            return
        size = np.divide(abs(given), divisor, out=np.zeros(len(given)), where=divisor > 0)
        for is_large, rows in ((True, size > most), (False, (size > 0) & (size < least))):
            if rows.any():
                at = int(rows.argmax())
                evidence = amount(given[at], quantity.unit)
                evidence += f" for {amount(divisor[at], per_unit)}" * bool(per)
                evidence += f" is far {'more' if is_large else 'less'} than is usual"
                self.doubt(table, column, quantity, evidence, is_large=is_large, rows=rows)
                return

    def doubt_setting(self, name: str, words: str) -> None:
        self.doubted_settings.add(name)
        self.warn(f"{self._origins[name]}: {words}" if name in self._origins else words)

    def warn(self, words: str) -> None:
        self._remarks.append(words)

    def place(self, table: str, columns: list[str], rows: tuple[int, ...] = ()) -> str:
        sheet = self.case.sheets_read[table]
        numbers = some((sheet.row_number(row) for row in rows), 5)
        titles = _joined([sheet.title(column) for column in columns])
        in_rows = f" row{'s' * (len(rows) > 1)} {numbers}" * bool(rows)
        return f"{sheet.origin}{in_rows}, column{'s' * (len(columns) > 1)} {titles}"

    def warnings(self) -> list[str]:
        found = list(self._remarks)
        for (table, _, is_large, rows), doubt in self._doubts.items():
            place = self.place(table, list(doubt.units), rows)
            subject = "Is it" if len(doubt.units) == 1 else "Are they"
            units = _joined(list(dict.fromkeys(doubt.units.values())))
            preposition = "" if units.startswith("per ") and units != "per cent" else "in "
            guess = f"{preposition}{units}"
            if any(map(self.case.sheets_read[table].is_converted, doubt.units)):
                guess = f"in a {'smaller' if is_large else 'larger'} unit than the header names"
            found.append(f"{place}: {doubt.evidence}. {subject} {guess}?")
        return found


def amount(value: float, unit: str) -> str:
    """'1,250 kW' and '0.00012 ohm', never with an exponent."""
    short = np.format_float_positional(value, 4, fractional=False, trim="-")
    return f"{f'{value:,.0f}' if abs(value) >= 1000 else short} {unit}".strip()


def beside_median(value: float, median: float, quantity: Quantity) -> str:
    unit = quantity.unit
    return f"{amount(value, unit)} stands out from a median of {amount(median, unit)}"


def _joined(names: list[str]) -> str:
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))
