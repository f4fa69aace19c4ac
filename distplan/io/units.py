"""The units that a name may end in, however they are spelt, and exact conversion between them."""

import re
import unicodedata
from dataclasses import dataclass, replace
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from math import inf

_CURRENCY_SIGNS = {"€": "eur", "$": "usd", "£": "gbp"}
_SIGN = re.compile(r"((?<![a-z])[km])?([€$£])")
_CURRENCIES = "eur usd gbp chf sek nok dkk pln czk huf cad aud nzd brl inr cny jpy zar mxn"
_CURRENCY_WORDS = {"euro": "eur", "euros": "eur", "dollars": "usd"}
_MONEY = re.compile(rf"([km]?)({'|'.join((*_CURRENCIES.split(), *_CURRENCY_WORDS))})")
_WITH_UNIT = re.compile(
    r"(?P<before>[€$£]|[A-Z]{3})\s?(?P<amount>[\d.,' ]+)"
    r"|(?P<number>[-+]?[\d.,' \u00a0\u202f]*\d)\s?(?P<after>[^\d\s.,]\D*)"
)
_SPELT_OUT = {"/": " per ", "%": " percent ", "°": " deg ", "ω": "ohm", "μ": "u", "^": ""}


@dataclass(frozen=True)
class Unit:
    symbol: str
    quantity: str
    size: Fraction
    """In a base unit that all of its quantity share."""
    most: float = 999
    """More than this is not met with in a network's tables."""
    currency: str = ""

    def convert(self, value: float, to: "Unit") -> float:
        """In decimal, so that 0.8505 km is the very same number as 850.5 m."""
        factor = self.size / to.size
        return float(Decimal(repr(float(value))) * factor.numerator / factor.denominator)


# A row is a symbol, its size, the most that is met with, and its other spellings.
_TABLE: dict[str, list[tuple[str, str, float, str]]] = {
    "length": [
        ("m", "1", 50_000, "metre metres meter meters"),
        ("km", "1000", 999, "kilometre kilometres kilometer kilometers"),
        ("ft", "0.3048", 150_000, "feet"),
        ("kft", "304.8", 999, ""),
        ("mi", "1609.344", 999, "mile miles"),
    ],
    "active power": [
        ("W", "1", inf, "watt watts"),
        ("kW", "1e3", 100_000, ""),
        ("MW", "1e6", 20_000, ""),
        ("GW", "1e9", 999, ""),
    ],
    "reactive power": [
        ("var", "1", inf, ""),
        ("kvar", "1e3", 100_000, ""),
        ("Mvar", "1e6", 999, ""),
    ],
    "apparent power": [("VA", "1", inf, ""), ("kVA", "1e3", inf, ""), ("MVA", "1e6", 999, "")],
    "energy": [("kWh", "1", inf, ""), ("MWh", "1e3", inf, "")],
    "current": [("A", "1", 10_000, "amp amps ampere amperes"), ("kA", "1e3", 999, "")],
    "voltage": [("V", "1", inf, "volt volts"), ("kV", "1e3", 999, "")],
    "impedance": [("ohm", "1", 999, "ohms"), ("mohm", "1e-3", 100_000, "milliohm")],
    "capacitance": [("pF", "1e-3", inf, ""), ("nF", "1", 5_000, ""), ("µF", "1e3", 999, "microf")],
    "cross-section": [("mm²", "1", 3_000, "sqmm")],
    "time": [("min", "1", 100_000, "mins minutes"), ("h", "60", 8_784, "hr hrs hour hours")],
    "angle": [("deg", "1", 999, "degree degrees")],
    "share": [("pu", "1", 999, "p_u per_unit"), ("%", "0.01", 999, "pct per_cent")],
}
_MOST_PER_UNIT = {"m": 10_000, "ft": 10_000, "kWh": 999, "MWh": 20_000}
MONEY = Unit("", "money", Fraction(1), inf)


def words(text: str) -> list[str]:
    """Of a name, in lower case and with signs spelt out: 'R [Ω/km]' gives r, ohm, per, km."""
    text = re.sub(r"us\s?\$", "$", unicodedata.normalize("NFKC", text).lower())
    text = _SIGN.sub(lambda sign: f" {sign[1] or ''}{_CURRENCY_SIGNS[sign[2]]} ", text)
    for sign, word in _SPELT_OUT.items():
        text = text.replace(sign, word)
    return re.findall(r"[^\W_]+", text)


_UNITS = {
    spelling: Unit(symbol, quantity, Fraction(size), most)
    for quantity, rows in _TABLE.items()
    for symbol, size, most, others in rows
    for spelling in ("_".join(words(symbol)), *others.split())
}
PER_UNIT, PER_CENT = _UNITS["pu"], _UNITS["percent"]


def unit_named(text: str) -> Unit | None:
    """A bare 'per km' is a price."""
    spelling = "_".join(words(text))
    if unit := _simple_unit(spelling):
        return unit
    above, per, below = f"_{spelling}".partition("_per_")
    over, under = _simple_unit(above[1:]) if above else MONEY, _UNITS.get(below)
    if not (per and over and under):
        return None
    is_price = over.quantity == MONEY.quantity
    most = _MOST_PER_UNIT.get(under.symbol, inf) if is_price else over.most
    return Unit(
        f"{over.symbol}/{under.symbol}" if over.symbol else f"per {under.symbol}",
        f"{over.quantity} per {under.quantity}",
        over.size / under.size,
        min(most, over.most),
        over.currency,
    )


def _simple_unit(spelling: str) -> Unit | None:
    if money := _MONEY.fullmatch(spelling):
        prefix, size = {"": ("", 1), "k": ("k", 10**3), "m": ("M", 10**6)}[money[1]]
        code = _CURRENCY_WORDS.get(money[2], money[2]).upper()
        return replace(MONEY, symbol=prefix + code, size=Fraction(size), currency=code)
    return _UNITS.get(spelling)


@lru_cache(maxsize=4096)
def split_unit(name: str) -> tuple[str, Unit | None]:
    """'r_ohm_per_km' and 'R [Ω/km]' both give 'r' and that unit."""
    parts = words(name)
    for at in range(max(1, len(parts) - 4), len(parts)):
        if unit := unit_named(" ".join(parts[at:])):
            stem = parts[:at]
            return "_".join(stem[:-1] if stem[1:] and stem[-1] == "in" else stem), unit
    return "_".join(parts), None


def without_unit(cell: str, unit: Unit | None) -> str:
    """'950 m' and '€ 48.50' as bare numbers, where the header has that unit or is of a price."""
    if unit is None or not (parts := _WITH_UNIT.fullmatch(cell)):
        return cell
    own = unit_named(parts["before"] or parts["after"])
    is_same = own and (own.quantity, own.size) == (unit.quantity, unit.size)
    is_sign = own and own.currency and own.size == 1 and unit.quantity.startswith(MONEY.quantity)
    return parts["number"] or parts["amount"] if is_same or is_sign else cell


def heading(name: str) -> str:
    """A column's name as people write it: 'length_m' gives 'length (m)'."""
    stem, unit = split_unit(name)
    return f"{stem} ({unit.symbol})" if unit else name


def alternatives(unit: Unit) -> list[str]:
    """The symbols of the units that can be converted to this one."""
    over, _, under = unit.quantity.partition(" per ")
    above, below = ([row[0] for row in _TABLE.get(quantity, ())] for quantity in (over, under))
    if not under:
        return above
    below = below[:2]
    return [f"{a}/{b}" for a in above for b in below] or [f"per {b}" for b in below]
