"""One value of the table `settings`, from what was typed to what its setting takes."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from distplan.core.errors import InputError
from distplan.core.limits import MAX_DIGITS, TOO_DEEP, TOO_LONG
from distplan.io.cells import Percent, Raw
from distplan.io.columns import cell_text, read_flag
from distplan.io.files import parse_toml
from distplan.io.numbers import NumberStyle, decimal_reading, is_number, refuse_date
from distplan.io.setting_types import SettingType
from distplan.io.units import MONEY, PER_CENT, PER_UNIT, Unit, alternatives, unit_named, words

LARGEST_LIKELY_SHARE = 2

_AMOUNT = re.compile(
    r"([€$£]?)\s*([-+\u2212]?[\d.,](?:[\d.,'\s]|[eE][-+]?\d)*?)\s*([^\d\s.,'_].*)?"
)
_EACH = re.compile(
    r"(^| )(1 )?(per (year|yr|y|a|annum|piece|item|switch|bay|feeder|transformer|circuit)"
    r"|(?<=\w )per unit|p a|pa|yearly|each|pcs|pieces)$"
)
_NO_UNIT = ("", "1", "none", "share", "fraction", "factor", "ratio", "number", "count", "currency")
_YEARS = ("year", "years", "yr", "yrs", "y", "a")
_STRAIGHT_QUOTES = str.maketrans("“”„", '"""')


@dataclass(frozen=True)
class Typed:
    """A value as it stands, taken apart into numbers and units."""

    key: str
    takes: SettingType
    cell: Raw
    amounts: tuple[tuple[Raw, str], ...]
    """Each number, with the unit written beside it. None if the cell holds something else."""
    units: tuple[str, ...]
    """Those in the name and in the column `unit`."""
    lacks_unit: bool
    """As the name 'v_nom' does."""

    @classmethod
    def of(cls, key: str, takes: SettingType, cell: Raw, units: Sequence[str | None]) -> "Typed":
        amounts = _amounts(cell, takes.is_list, takes.is_share) if takes.is_numeric else ()
        return cls(key, takes, cell, amounts, tuple(filter(None, units)), None in units)

    @property
    def numbers(self) -> list[Raw]:
        return [number for number, _ in self.amounts]

    @property
    def label(self) -> str:
        """Each row is a column of its own to `NumberStyle`, which takes the unit from its name."""
        stated = (unit_named(text) for text in (*self.units, *(unit for _, unit in self.amounts)))
        unit = next(filter(None, stated), self.takes.unit)
        return f"{self.key} {self.cell} value" + (f" ({unit.symbol})" if unit else "")


def read_value(typed: Typed, style: NumberStyle, currency: str) -> tuple[Any, str]:
    """With a note on what was done to it, if anything. Raises ValueError with the reason.

    What is no value of its type is passed on as it stands, for `Settings` to refuse.
    """
    if any(re.search(rf"(?<![.,\d])\d{{{MAX_DIGITS + 1}}}", str(n)) for n in typed.numbers):
        raise ValueError(TOO_LONG)
    if typed.amounts:
        refuse_date(str(typed.cell))
        read = [_number(typed, *amount, style, currency) for amount in typed.amounts]
        values, changes = [value for value, _ in read], [change for _, change in read if change]
        note = f"was converted from {', '.join(changes)}" if changes else ""
        return values if typed.takes.is_list else values[0], note
    units = [text for text in typed.units if not _says_nothing(text, typed.key)]
    if units and typed.takes.kind in ("number", "whole", "nested"):
        raise ValueError(f"the unit '{units[0]}' cannot be applied to '{typed.cell}'; remove it")
    is_legend = typed.takes.kind == "flag" and all("/" in text for text in units)
    note = f"has no unit, so '{units[0]}' was not used" if units and not is_legend else ""
    return _plain_value(typed), note


def _plain_value(typed: Typed) -> Any:
    cell, takes = typed.cell, typed.takes
    text = cell if isinstance(cell, str) and "," in cell else cell_text(cell)
    if takes.kind == "nested" or (takes.is_list and text.startswith("[")):
        value = _toml_value(text)
        return [value] if takes.is_list and isinstance(value, dict) else value
    if takes.kind == "flag":
        return text if (flag := read_flag(cell)) is None else flag
    if text in takes.choices:
        return text
    return next((choice for choice in takes.choices if words(choice) == words(text)), text)


def _toml_value(text: str) -> Any:
    """A word processor's quotes will do, and so will several tables without the list's brackets."""
    straight = text.translate(_STRAIGHT_QUOTES)
    for attempt in (text, straight, f"[{straight}]"):
        try:
            if len(values := parse_toml(f"value = {attempt}".encode(), "")) == 1:
                return values["value"]
        except InputError as error:
            if excess := next((limit for limit in (TOO_DEEP, TOO_LONG) if limit in str(error)), ""):
                raise ValueError(excess) from None
    shown = text if len(text) <= 60 else f"{text[:57]}..."
    raise ValueError(
        f"'{shown}' cannot be read; write a list as [1, 2] or as "
        '[{key = "text", other = 1.5}, {...}], with decimal points'
    )


def _amounts(cell: Raw, is_list: bool, is_share: bool) -> tuple[tuple[Raw, str], ...]:
    if isinstance(cell, Percent) and is_share:
        return ((PER_UNIT.convert(cell, PER_CENT), "%"),)
    if not isinstance(cell, str):
        return ((cell, ""),)
    separator = ";" if ";" in cell else "," if "." in cell else r",\s"
    amounts = []
    for item in re.split(separator, cell) if is_list else [cell]:
        if is_number(item := cell_text(item.strip())):
            amounts.append((item, ""))
        elif (found := _AMOUNT.fullmatch(item)) and is_number(found[2]):
            amounts.append((found[2], f"{found[1]}{found[3] or ''}"))
        else:
            return ()
    return tuple(amounts)


def _number(
    typed: Typed, number: Raw, beside: str, style: NumberStyle, currency: str
) -> tuple[float, str]:
    """In the setting's unit, and in words how it was converted."""
    unit = _stated_unit(typed, beside, currency)
    wanted = unit and _wanted_unit(typed, unit, currency)
    is_converted = unit is not None and wanted is not None and unit.size != wanted.size
    if not isinstance(number, str):
        value = number
    elif number.isdecimal() and typed.takes.kind == "whole" and not is_converted:
        return int(number), ""  # a float would round a long seed
    else:
        most = typed.takes.most * float(wanted.size / unit.size if unit and wanted else 1)
        if unit and unit.symbol == "%":
            most = min(most, unit.most)
        value = decimal_reading(number, most) or style.read(number, typed.label)
    if not (unit and wanted and is_converted):
        return value, ""
    # A spreadsheet shows 0.025 as 2.5 %, and a planner may then add the unit beside it.
    could_be_share = 0 < abs(value) <= min(typed.takes.most, LARGEST_LIKELY_SHARE)
    if unit.symbol == "%" and not beside and could_be_share:
        raise ValueError(
            f"{value:g} with the unit % is ambiguous: it may be {value:g} % or {100 * value:g} %; "
            f"write {value:g}% or {100 * value:g}% as the value, and no unit elsewhere"
        )
    converted = unit.convert(value, wanted)
    symbol = "" if typed.takes.is_share else f" {wanted.symbol}".rstrip()
    return converted, f"{value:.15g} {unit.symbol} to {converted:.15g}{symbol}"


def _stated_unit(typed: Typed, beside: str, currency: str) -> Unit | None:
    stated: dict[str, Unit] = {}
    # A value in per cent says so itself, also in a row that is headed 'pu'.
    others = [text for text in typed.units if beside != "%" or unit_named(text) != PER_UNIT]
    for text in (*others, beside):
        measure = _measure(text)
        if currency and not unit_named(currency):  # one that only the case knows
            measure = f"{measure} ".removeprefix(f"{_measure(currency)} ")
        if _says_nothing(measure, typed.key):
            continue
        if (unit := unit_named(measure)) is None:
            raise ValueError(_unfit(text, typed.takes))
        stated[text] = unit
    if len({(unit.quantity, unit.size, unit.currency) for unit in stated.values()}) > 1:
        raise ValueError(f"its units differ ({' and '.join(stated)}); give one")
    if typed.lacks_unit and not stated:
        raise ValueError(f"the name gives no unit; write {typed.key}, or add the unit")
    return next(iter(stated.values()), None)


def _wanted_unit(typed: Typed, unit: Unit, currency: str) -> Unit:
    """A price is wanted in the case's currency, which may itself count thousands."""
    wanted = typed.takes.unit or (MONEY if typed.takes.kind == "number" else None)
    if wanted is None or wanted.quantity != unit.quantity:
        raise ValueError(_unfit(unit.symbol, typed.takes))
    if not (unit.currency and (own := unit_named(currency)) and own.currency):
        return wanted
    if own.currency != unit.currency:
        raise ValueError(
            f"it is given in {unit.currency}, but the setting currency is {currency}; "
            f"give every price in that, or set currency to {unit.currency}"
        )
    return replace(
        wanted, symbol=f"{own.symbol} {wanted.symbol}".strip(), size=wanted.size * own.size
    )


def _measure(text: str) -> str:
    """Without 'per year' or 'each', which only repeat what the setting means."""
    return _EACH.sub("", " ".join(words(text)))


def _says_nothing(text: str, key: str) -> bool:
    """Beyond what the key says, as 'Hz' does for frequency_hz."""
    spelt = _measure(text)
    if key.endswith("_years") and spelt in _YEARS:
        return True
    return spelt in _NO_UNIT or (spelt == words(key)[-1] and not unit_named(spelt))


def _unfit(text: str, takes: SettingType) -> str:
    accepted = ", ".join(alternatives(takes.unit)) if takes.unit else ""
    fix = f"use one of {accepted}" if accepted else "give the plain number"
    return f"'{text}' is no unit that it can be given in; {fix}"
