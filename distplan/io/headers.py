"""Which column a header means, and in which unit it gives the values."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from distplan.io.units import MONEY, Unit, split_unit, unit_named, words

LONGEST_HEADER = 120

_ID_NAMES = ("id", "name", "no", "nr", "number")
_RATING = "rating, rated current, current rating, ampacity, i max, i rated, i n, max current"
_LENGTH = "l, len, line length, cable length, route length, distance, länge, lengte, longueur"
_COST = "cost, price, unit cost, unit price, investment, capex"
_USUAL_NAMES = {
    "bus": "bus id, bus no, bus number, bus name, node, node id, node name, busbar",
    "branch": "line, branch id, branch name, line id, line name",
    "from_bus": "from, from node, bus from, node from, start, start bus, start node, f bus",
    "to_bus": "to, to node, bus to, node to, end, end bus, end node, t bus",
    "cable": "cable type, cable name, conductor, conductor type, line type, std type, type",
    "transformer": "transformer type, transformer name, trafo, type",
    "closed": "status, state, normal state, switch state, switch status, is closed, "
    "normally closed",
    "has_switch": "switchable",
    "is_source": "source, slack, is slack",
    "is_slack": "slack",
    "p_kw": "load, p load, load p, demand, peak load, peak demand, max demand, pd, active power, "
    "real power, active load",
    "q_kvar": "load, q load, load q, demand, peak load, qd, reactive power, reactive load",
    "p_load_mw": "p, pd, load, demand",
    "q_load_mvar": "q, qd, load, demand",
    "load_mw": "p load, pd, demand",
    "dg_p_kw": "dg, generation, p gen, p dg",
    "dg_q_kvar": "dg, generation, q gen, q dg",
    "x": "x km, easting, lon, long, longitude, lon deg, longitude deg",
    "y": "y km, northing, lat, latitude, lat deg, latitude deg",
    "x_km": "easting",
    "y_km": "northing",
    "length_m": _LENGTH,
    "length_km": _LENGTH,
    "i_nom_a": f"{_RATING}, nominal current, capacity, max i",
    "r_ohm": "resistance",
    "x_ohm": "reactance",
    "r_pu": "resistance",
    "x_pu": "reactance",
    "r_ohm_per_km": "resistance, r1, r20",
    "x_ohm_per_km": "reactance, x1",
    "c_uf_per_km": "capacitance, c1",
    "cost_per_m": _COST,
    "cost": _COST,
    "size_mm2": "cross section, section, area",
    "s_nom_kva": "rating, rated power, s, s n, s rated, size, capacity",
    "capacity_mw": "rating, limit",
    "limit_mw": "rating, capacity",
    "load_loss_kw": "load losses, copper loss, copper losses, pk, p cu",
    "no_load_loss_kw": "no load losses, iron loss, iron losses, p0, p fe",
    "vk_percent": "uk, short circuit voltage",
    "failure_rate": ", ".join(
        f"{name} per km {joint} {year}"
        for name in ("failures", *(f"failure rate {count}" for count in ("", "1", "f", "failures")))
        for joint in ("", "per", "and")
        for year in ("year", "yr", "a")
    ),
    "name": "setting, parameter, key",
    "unit": "units",
    "v_nom_kv": "nominal voltage, rated voltage, voltage, u nom, u n, v n",
    "n_minus_1": "n 1",
}
_OPPOSITES = {"closed": "open, is open, normally open, open point"}
_SHARES = re.compile(r"factor|loading|probability|growth|share|reduction|discount|inflation|^tap$")
_ADDITION = re.compile(r"[(\[/]|[\s_]per[\s_]", re.IGNORECASE)
_PRICES = re.compile(r"(^|_)(cost|price)$")
# What a header adds in brackets to say how a flag is written, or that there is no unit.
_LEGEND = re.compile(
    r"[(\[]\s*(-|[01]\s*/\s*[01]|y(es)?\s*/\s*no?|true\s*/\s*false|n[oc]\s*/\s*n[oc]"
    r"|open\s*/\s*closed|closed\s*/\s*open|optional)\s*[)\]]",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Match:
    """A header that bears a column's name, or a usual one for it."""

    unit: Unit | None
    """The header's."""
    wanted_unit: Unit | None
    rank: int = 0
    """0 for its own name; a usual one ranks by its place among those."""
    is_opposite: bool = False
    """As 'normally open' is of `closed`."""

    @property
    def is_convertible(self) -> bool:
        if self.unit and self.wanted_unit:
            return self.unit.quantity == self.wanted_unit.quantity
        return self.unit is self.wanted_unit

    @property
    def factor(self) -> float:
        return self.convert(1.0)

    def convert(self, value: float) -> float:
        """From the header's unit to the column's."""
        if self.unit and self.wanted_unit and self.unit.size != self.wanted_unit.size:
            return self.unit.convert(value, self.wanted_unit)
        return value


def match(header: str, wanted: str) -> Match | None:
    """How to read what stands under `header` as the column or setting `wanted`, if it is that."""
    found = match_name(header, wanted)
    return found if found and found.is_convertible else None


def match_name(header: str, wanted: str) -> Match | None:
    """Like `match`, but the header's unit may be missing, or of another quantity."""
    # A wide table tries every header for every column, so most pairs must be quick to tell apart.
    if len(header) > LONGEST_HEADER or _spellings(header).isdisjoint(_accepted(wanted)):
        return None
    header = _LEGEND.sub("", header)
    if _joined(header) == _joined(wanted):
        return Match(unit := split_unit(wanted)[1], unit)
    found = [each for stem, unit in _readings(header) if (each := _named(stem, unit, wanted))]
    return max(found, key=lambda each: each.is_convertible, default=None)


def _readings(header: str) -> list[tuple[str, Unit | None]]:
    over, _, under = header.partition("/")  # 'Length / km'
    readings = [stem_and_unit(header), (header, None)]
    return readings + ([(over, unit)] if (unit := unit_named(under)) else [])


@lru_cache(maxsize=16_384)
def _spellings(header: str) -> frozenset[str]:
    return frozenset(_joined(stem) for stem, _ in _readings(_LEGEND.sub("", header)))


@lru_cache(maxsize=16_384)
def _accepted(wanted: str) -> frozenset[str]:
    own = _joined(wanted), _joined(split_unit(wanted)[0])
    return frozenset((*own, *_names(_USUAL_NAMES, wanted), *_names(_OPPOSITES, wanted)))


def _named(stem: str, unit: Unit | None, wanted: str) -> Match | None:
    wanted_stem, wanted_unit = split_unit(wanted)
    found = Match(unit, wanted_unit or (unit and implied_unit(wanted)))
    if _joined(stem) == _joined(wanted_stem):
        return found
    if _joined(stem) in (usual := _names(_USUAL_NAMES, wanted)):
        return replace(found, rank=1 + usual.index(_joined(stem)))
    if _joined(stem) in _names(_OPPOSITES, wanted):
        return replace(found, rank=1, is_opposite=True)
    return None


def may_mean(header: str, wanted: str) -> bool:
    """Whether it bears the name, be the unit that it adds understood or not."""
    return bool(match_name(header, wanted) or match_name(_ADDITION.split(header)[0], wanted))


def names_an_id(header: str) -> bool:
    """Without saying of what."""
    return _joined(header) in _ID_NAMES


def stem_and_unit(header: str) -> tuple[str, Unit | None]:
    """A unit may stand twice, as in 'length_m (m)' and 'cost per km (EUR)'."""
    stem, unit = split_unit(header)
    inner_stem, inner = split_unit(stem)
    if unit and inner:
        if (inner.quantity, inner.size) == (unit.quantity, unit.size):
            return inner_stem, unit
        if unit.quantity == MONEY.quantity and inner.symbol.startswith("per "):
            return inner_stem, unit_named(f"{unit.symbol} {inner.symbol}")
    return stem, unit


def implied_unit(name: str) -> Unit | None:
    """Of a name that ends in none."""
    if name == "hours":
        return unit_named("h")
    return MONEY if _PRICES.search(name) else unit_named("pu") if _SHARES.search(name) else None


def _names(table: dict[str, str], wanted: str) -> list[str]:
    return table[wanted].replace(" ", "").split(",") if wanted in table else []


def _joined(name: str) -> str:
    return "".join(words(name))
