"""The table `growth`: a curve over the years for each bus's load, and each kind of generation."""

from collections import defaultdict
from dataclasses import dataclass
from math import inf, isnan, nan
from typing import NamedTuple

import numpy as np

from distplan.core.arrays import Bools, Floats, Ints
from distplan.core.errors import Faults, counted, some
from distplan.core.network import Buses, Network
from distplan.io.cases import Case
from distplan.io.tables import UNKNOWN, Column, Sheet
from distplan.problems.reinforcement.model.groups import Groups
from distplan.problems.reinforcement.settings.forecast import MOST_GROWTH, ForecastSettings

LOAD, OTHER, WIND, PV = range(4)
"""What grows at a bus. OTHER is the generation that is neither wind nor PV."""
_COVERS = {
    "load": slice(LOAD, OTHER),
    "generation": slice(OTHER, None),
    "wind": slice(WIND, PV),
    "pv": slice(PV, None),
}
_COLUMNS = (
    Column("year", "whole", at_least=0),
    Column("bus", "text", ""),
    Column("group", "text", ""),
    *(Column(f"{quantity}_factor", default=nan, at_least=0) for quantity in _COVERS),
    *(Column(f"{quantity}_growth", default=nan, above=-MOST_GROWTH) for quantity in _COVERS),
)
_UNLIKELY_FACTOR = 50


@dataclass(frozen=True)
class Growth:
    curves: Floats
    """[curve, year]: factors on the powers of the input."""
    curve_of: Ints
    """[LOAD or a kind of generation, bus]."""
    from_table: tuple[str, ...] = ()
    """Each curve of the table, in words. They follow the two of the settings."""

    def factors(self, year: int) -> Floats:
        """[LOAD or a kind of generation, bus]."""
        return np.asarray(self.curves[:, year][self.curve_of])


class _Curve(NamedTuple):
    quantity: str
    scope: str
    buses: Ints
    rank: tuple[float, bool]
    """Where two cover a bus, the lower one wins."""
    factors: Floats
    row: int


def read_growth(case: Case, settings: ForecastSettings, network: Network, faults: Faults) -> Growth:
    rates, buses = (settings.load_growth, settings.generation_growth), network.buses
    steady = [[(1 + rate) ** year for year in range(settings.horizon_years + 1)] for rate in rates]
    curve_of = np.ones((4, len(buses)), np.int64)
    curve_of[LOAD] = 0
    if not case.has_table("growth"):
        return Growth(np.array(steady), curve_of)
    sheet = case.table("growth", _COLUMNS, faults)
    sheet.require_rows("year")
    faults.raise_if_any()
    curves = _read_curves(case, sheet, settings, network, faults)
    faults.raise_if_any()
    order = sorted(range(len(curves)), key=lambda at: curves[at].rank, reverse=True)
    for at in order:
        curve_of[_COVERS[curves[at].quantity], curves[at].buses] = len(steady) + at
    _refuse_ties(sheet, curves, curve_of - len(steady))
    faults.raise_if_any()
    in_effect = set(curve_of[has_power(buses)].tolist())
    if idle := [_named(c) for at, c in enumerate(curves, len(steady)) if at not in in_effect]:
        case.warnings.append(
            f"{sheet.origin}: the growth of {some(idle, 5)} has no effect, as there is none there "
            "or narrower rows cover it all. For what is not there today, give a connection."
        )
    words = tuple(f"{_named(curve)} x {curve.factors[-1]:.3g}" for curve in curves)
    return Growth(np.array([*steady, *(curve.factors for curve in curves)]), curve_of, words)


def has_power(buses: Buses) -> Bools:
    """[LOAD or a kind of generation, bus]: whether there is anything to grow."""
    other_kva = buses.generation_kva - buses.wind_kva - buses.pv_kva
    loads, others = (buses.load_kva, buses.charging_kva), (other_kva, buses.discharging_kva)
    kva = abs(np.array(loads)).sum(axis=0), abs(np.array(others)).sum(axis=0)
    return np.asarray(abs(np.array([*kva, buses.wind_kva, buses.pv_kva])) > 1e-9)


def _named(curve: _Curve) -> str:
    return f"{curve.quantity.replace('pv', 'PV')} {curve.scope}"


def _read_curves(
    case: Case, sheet: Sheet, settings: ForecastSettings, network: Network, faults: Faults
) -> list[_Curve]:
    years = [_plan_year(sheet, row, settings) for row in range(len(sheet))]
    groups = Groups(case, network, faults) if any(sheet["group"]) else None
    nodes = sheet.refer("bus", network.buses.position, "bus", "the network")
    rows_of: dict[tuple[str, str], list[int]] = defaultdict(list)
    for row, names in enumerate(zip(sheet["bus"], sheet["group"], strict=True)):
        rows_of[names].append(row)
        if all(names):
            sheet.fault(row, "group", "give a bus or a group, not both")
        if all(isnan(sheet[column.name][row]) for column in _COLUMNS[3:]):
            choices = some(column.name for column in _COLUMNS[3:])
            sheet.fault(row, "year", f"the row gives no growth; fill in one of {choices}")
    curves = []
    for (bus, group), rows in rows_of.items():
        scope, buses, size = "everywhere", np.arange(len(network.buses)), inf
        if bus:
            scope, buses, size = f"at bus {bus}", np.setdiff1d(nodes[rows[0]], UNKNOWN), 0
        elif groups and group:
            scope, buses = f"in '{group}'", groups.buses(group)
            if not (size := len(buses)):
                sheet.fault(rows[0], "group", groups.unknown(group))
        for quantity in _COVERS:
            factors = _factors(case, sheet, quantity, {row: years[row] for row in rows}, settings)
            if factors is not None:
                rank = size, quantity == "generation"
                curves.append(_Curve(quantity, scope, buses, rank, factors, rows[0]))
    ending = [
        max(years[row] for row in given)
        for rows in rows_of.values()
        for quantity in _COVERS
        if (given := [row for row in rows if not isnan(sheet[f"{quantity}_factor"][row])])
    ]
    if early := [year for year in ending if year < settings.horizon_years]:
        case.notes.append(
            f"{sheet.origin}: the factors of {counted(len(early), 'curve')} end before the "
            f"horizon, the first in year {min(early)}. Each stays at its last factor."
        )
    return curves


def _plan_year(sheet: Sheet, row: int, settings: ForecastSettings) -> int:
    try:
        return settings.plan_year(int(sheet["year"][row]))
    except ValueError as error:
        sheet.fault(row, "year", str(error), cause=(sheet.origin, "calendar"))
        return -1 - row


def _factors(
    case: Case, sheet: Sheet, quantity: str, years: dict[int, int], settings: ForecastSettings
) -> Floats | None:
    """By year, if these rows give any. `years` is by row."""
    level, rate = f"{quantity}_factor", f"{quantity}_growth"
    levels, rates = (_key_years(sheet, column, years) for column in (level, rate))
    every_year = np.arange(settings.horizon_years + 1)
    if levels and rates:
        row = next(row for row in years if not isnan(sheet[rate][row]))
        sheet.fault(row, rate, f"{level} is given for the same buses; keep one of the two")
    if levels:
        if min(levels.values()) >= _UNLIKELY_FACTOR:
            case.warnings.append(
                f"{sheet.origin}, column {sheet.title(level)}: {min(levels.values()):g} times "
                f"today's {quantity} is unlikely. If that is in per cent, name it '{level} (%)'."
            )
        return np.asarray(np.interp(every_year, *np.array(sorted(({0: 1.0} | levels).items())).T))
    if not rates:
        return None
    before = settings.load_growth if quantity == "load" else settings.generation_growth
    yearly = np.full(len(every_year), 1 + before)
    for year, share in sorted(rates.items()):
        yearly[year + 1 :] = 1 + share
    yearly[0] = 1.0
    return np.cumprod(yearly)


def _key_years(sheet: Sheet, column: str, years: dict[int, int]) -> dict[int, float]:
    rows: dict[int, int] = {}
    for row, year in years.items():
        if isnan(value := sheet[column][row]):
            continue
        if rows.setdefault(year, row) != row:
            first = sheet.row_number(rows[year])
            sheet.fault(row, column, f"row {first} gives it for the same year and buses; keep one")
        if column.endswith("growth") and value > MOST_GROWTH:
            sheet.fault(
                row,
                column,
                f"{value:g} is {100 * value:g} % in each year; write per cent with a % sign, and "
                f"the level that is reached as {column.replace('growth', 'factor')}",
                cause=(sheet.origin, column),
            )
    return {year: float(sheet[column][row]) for year, row in rows.items()}


def _refuse_ties(sheet: Sheet, curves: list[_Curve], winners: Ints) -> None:
    """Which of two equally narrow rows counts must not depend on their order."""
    for at, curve in enumerate(curves):
        for other in np.unique(winners[_COVERS[curve.quantity], curve.buses]).tolist():
            if other != at and curves[other].rank == curve.rank:
                sheet.fault(
                    curve.row,
                    "bus" if sheet["bus"][curve.row] else "group",
                    f"{_named(curve)} and {_named(curves[other])} overlap, and neither has fewer "
                    "buses; keep one, or give the buses that they share a group of their own",
                )
